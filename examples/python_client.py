"""Streams a minute of noise to a bed, then prints the bed's first alert."""

import sys

import numpy as np

import ictal

client = ictal.Client(sys.argv[1])
amplifier = np.random.default_rng()

with client.stream("bed-1", rate_hz=256, channels=["C3-P3", "C4-P4"], unit="uV") as stream:
    for _ in range(240):
        stream.send(amplifier.normal(0, 20, (64, 2)))  # (samples, channels)

for alert in client.alerts(bed="bed-1"):  # Goes on for ever, across reconnections.
    print(alert.kind, alert.priority)
    break
