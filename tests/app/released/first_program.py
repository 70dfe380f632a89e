"""Written against release c212fbc, with every public name of its client. Never change it."""

import sys

import numpy as np

import ictal
from ictal.messages import Alert, AlertEvent, Heartbeat, Snapshot
from ictal.scores import ScoreResult
from ictal.streams import ChannelDescription

url, path, labels = sys.argv[1], sys.argv[2], sys.argv[3].split(",")
samples, client = np.load(path), ictal.Client(url, token=None, ca_file=None, retry_s=5)

channels = [ChannelDescription(label=labels[0], unit="uV"), *labels[1:]]
described = {"rate_hz": 128, "unit": "uV", "name": "amp", "chunk_s": 60, "simulated": True}
with client.stream("program", channels=channels, **described) as stream:
    assert stream.ready.channels[0].used
    for index in range(0, len(samples), 1280):
        stream.send(samples[index : index + 1280], time=1.7e9 + index / 128, index=index)
    stream.flush()

alert = next(one for one in client.alerts(bed="program") if one.kind == "seizure")
assert isinstance(alert, Alert)
assert alert.evidence.eeg.seizure > alert.evidence.ecg.seizure
print(alert.state, alert.source, alert.priority, alert.end_reason)

snapshot = next(iter(client.events(bed="program")))
event = next(iter(client.events(bed="program", after=0, log_id=snapshot.log_id)))
assert isinstance(snapshot, Snapshot)
assert isinstance(event, AlertEvent | Heartbeat)

result = client.score(path, rate_hz=128, unit="uV")
assert isinstance(result, ScoreResult)
print(result.verdict, len(result.events))

try:
    client.stream("program", rate_hz=1, channels=["Cz"])
except ictal.ServiceError as error:
    print(error.code, isinstance(error, ictal.UnreachableError))
