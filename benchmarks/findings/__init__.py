"""How well the findings do on real records. docs/findings.md says which served the tuning."""
