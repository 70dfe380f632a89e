"""A device and an event follower that speak the wire protocols directly."""

import json
import time
from functools import cache

import numpy as np
from websockets.sync.client import connect

from ictal.recordings.simulator import Seizure, Simulation
from ictal.streams import encode_chunk

RATE_HZ = 128
LABELS = Simulation().labels
ONSET_S = 40


@cache
def simulated(duration_s, seizure_s=0, onset_s=ONSET_S, seed=1):
    """(samples, channels) of LABELS at RATE_HZ, with a plain seizure of `seizure_s` if any."""
    seizures = (Seizure(onset_s, seizure_s, amplitude_uv=260),) if seizure_s else ()
    simulation = Simulation(seed=seed, rate_hz=RATE_HZ, seizures=seizures, artefacts=False)
    samples = simulation.samples(duration_s).astype(np.float32)
    samples.flags.writeable = False
    return samples


@cache
def false_start():
    """A rhythm on the right that never evolves, and from 90 s a seizure on the left."""
    steady = Seizure(-1000, 5000, "T8", amplitude_uv=45, heart_rise_bpm=0)
    seizures = (steady, Seizure(90, 45, amplitude_uv=300))
    return Simulation(seed=1, rate_hz=RATE_HZ, seizures=seizures, artefacts=False).samples(120)


def seconds(samples, start_s, end_s=None):
    return samples[start_s * RATE_HZ : None if end_s is None else end_s * RATE_HZ]


class _Socket:
    def __init__(self, url, **options):
        self._connecting = connect(url, proxy=None, open_timeout=60, close_timeout=1, **options)
        self.socket = self._connecting.__enter__()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()

    def close(self):
        self._connecting.__exit__(None, None, None)

    def receive(self, timeout_s=60):
        return json.loads(self.socket.recv(timeout_s))


class Device(_Socket):
    """`start` is the Unix time of sample 0, and `index` the next sample to be sent."""

    def __init__(self, server, bed, labels=LABELS, *, start=None, index=0, unit="uV", **more):
        token = [item for item in server.http.headers.items() if item[0] == "authorization"]
        url = f"{server.ws_url}/v1/beds/{bed}/ingest"
        super().__init__(url, max_queue=None, additional_headers=token)
        channels = [{"label": label, "unit": unit} for label in labels]
        description = {"stream": "eeg", "rate_hz": RATE_HZ, "channels": channels, **more}
        self.rate_hz = description["rate_hz"]
        self.start = round(time.time()) if start is None else start
        self.index = index
        self.socket.send(json.dumps(description))
        self.ready = self.receive()

    def send(self, samples, chunk_s=1.0):
        step = round(chunk_s * self.rate_hz)
        for first in range(0, len(samples), step):
            chunk = samples[first : first + step]
            self.socket.send(
                encode_chunk(self.start + self.index / self.rate_hz, self.index, chunk)
            )
            self.index += len(chunk)
        return self

    def flush(self):
        self.socket.send('{"type": "flush"}')
        answer = self.receive()
        assert answer["type"] == "ack", answer
        return self

    def end(self):
        """Returns once the server has closed the socket."""
        self.socket.send('{"type": "end"}')
        assert not list(self.socket)


class Follower(_Socket):
    """Reads a viewer's socket, and keeps all that it has read in `seen`."""

    def __init__(self, server, path="/v1/events", **query):
        pairs = "&".join(f"{name}={value}" for name, value in query.items())
        super().__init__(f"{server.ws_url}{path}?{pairs}", max_queue=None, max_size=None)
        self.seen = []

    def until(self, wanted, timeout_s=30):
        deadline = time.monotonic() + timeout_s
        while True:
            message = self.receive(max(0.0, deadline - time.monotonic()))
            self.seen.append(message)
            if wanted(message):
                return message

    def until_alert(self, timeout_s=30, **fields):
        """The next event whose alert has these fields."""

        def wanted(event):
            return event["type"] == "alert" and fields.items() <= event["alert"].items()

        return self.until(wanted, timeout_s)
