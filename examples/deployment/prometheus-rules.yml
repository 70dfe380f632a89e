# Rules for those who keep Ictal running. They expect a scrape job named "ictal".
# They are too slow for patients' alarms, which Ictal delivers itself.
groups:
  - name: ictal
    rules:
      - alert: IctalDown
        expr: up{job="ictal"} == 0 or absent(up{job="ictal"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Ictal does not answer, or refuses the token. Its beds may be unwatched.

      - alert: IctalAnalysisBehind
        expr: ictal_lag_seconds > 10
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The analysis of bed {{ $labels.bed }} is {{ $value | humanizeDuration }} behind."

      - alert: IctalBedsBlind
        expr: ictal_beds{state="blind"} > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Occupied beds without usable signal: {{ $value }}."

      - alert: IctalDatabaseFailing
        expr: ictal_unsaved_changes > 0 and on (instance) ictal_open_alerts{kind="storage_fault"} > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Changes wait for the database. Alarms work, but are not saved.

      - alert: IctalDeliveryBehind
        expr: ictal_delivery_backlog > 0 or ictal_delivery_failing > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Alerts do not reach {{ $labels.name }}, or reach it late."

      - alert: IctalDiskNearlyFull
        expr: ictal_disk_free_bytes / ictal_disk_size_bytes < 0.1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The disk of the {{ $labels.folder }} folder is {{ $value | humanizePercentage }} free."

      - alert: IctalArchiveAtQuota
        expr: ictal_archive_bytes > 0.95 * ictal_archive_quota_bytes
        for: 1h
        labels: { severity: info }
        annotations:
          summary: The archive is at its quota, so signal may go before its retention time is over.

      - alert: IctalCertificateExpires
        expr: ictal_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: { severity: warning }
        annotations:
          summary: The certificate has less than two weeks left. Renew it, and restart Ictal.

      - alert: IctalDeviceTokenExpires
        expr: ictal_token_expiry_timestamp_seconds{role="device"} - time() < 7 * 86400
        labels: { severity: warning }
        annotations:
          summary: A device's token has less than a week left. `ictal token list` says which.

      - alert: IctalReleasesDiffer
        expr: count(count by (version) (ictal_build_info)) > 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: The nodes run different releases.
