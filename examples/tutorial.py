"""A tour of the library on a simulated patient. It needs no data and no service."""

from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

import ictal
from ictal.recordings.simulator import Seizure, Simulation

# Three recordings of (samples, channels) in microvolts, each with a seizure from 90 s to 135 s.
nights = [Simulation(seed=seed, seizures=(Seizure(onset_s=90),)) for seed in range(3)]
*earlier, tonight = (night.samples(duration_s=180) for night in nights)
channels, seizures = nights[0].labels, [(90.0, 135.0)]

# 1. Score a whole recording. A path or an mne.io.Raw needs no rate, channels or unit.
result = ictal.score(tonight, rate_hz=256, channels=channels, unit="uV")
print(f"The recording has its alarm at {result.events[0].detected_s:g} s.")

# 2. Push the same signal in chunks, as an amplifier delivers it.
detector = ictal.Detector(rate_hz=256, channels=channels, unit="uV")
seconds = [second for chunk in np.split(tonight, 720) for second in detector.push(chunk)]
print(f"The chunks have their alarm at {next(s.time_s for s in seconds if s.seizing):g} s.")


# 3. Ask an analyzer of your own for its opinion.
class Amplitude:
    name = "amplitude"

    def opinion(self, windows: NDArray[np.floating], rate_hz: float) -> NDArray[np.floating]:
        return np.asarray(2 * np.log(windows.std(axis=1)))


result = ictal.score(tonight, rate_hz=256, channels=channels, unit="uV", analyzers=[Amplitude()])
print(f"The analyzer's opinion is {result.events[0].evidence.opinions['amplitude']:.2f}.")

# 4. Fit a model on this patient's earlier seizures, and measure both models on the last one.
with TemporaryDirectory() as cache:
    labelled = [(night, seizures) for night in earlier]
    own = ictal.train(labelled, rate_hz=256, channels=channels, unit="uV", cache=cache)
for name, model in (("shipped", None), ("patient's", own)):
    report = ictal.evaluate(
        [(tonight, seizures)], model=model, rate_hz=256, channels=channels, unit="uV"
    )
    print(f"The {name} model alarms {report.recordings[0].delays_s[0]} s after the onset.")
