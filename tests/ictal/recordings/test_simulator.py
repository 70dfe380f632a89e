import numpy as np

from ictal.recordings.simulator import LeadOff, Seizure, Simulation

RATE = 256


def spectrum(samples):
    return np.fft.rfftfreq(len(samples), 1 / RATE), np.abs(np.fft.rfft(samples - samples.mean()))


def peak_hz(samples, above_hz=0):
    hz, size = spectrum(samples)
    return hz[np.argmax(size * (hz > above_hz))]


def test_a_seed_fixes_every_sample():
    np.testing.assert_array_equal(Simulation(seed=1).samples(5), Simulation(seed=1).samples(5))
    assert not np.allclose(Simulation(seed=1).samples(5), Simulation(seed=2).samples(5))


def test_the_seizure_slows_grows_and_spreads_with_a_fast_heart():
    simulation = Simulation(seizures=(Seizure(onset_s=30, duration_s=45),), artefacts=False)
    samples = simulation.samples(75)

    def part(label, start_s, length_s=4):
        return samples[start_s * RATE : (start_s + length_s) * RATE, simulation.labels.index(label)]

    def beats(start_s):
        return np.sum(np.diff((part("ECG", start_s, 20) > 700).astype(int)) > 0)

    assert 8 < peak_hz(part("O1", 0, 20), above_hz=4) < 12
    assert peak_hz(part("T7", 32)) > peak_hz(part("T7", 68)) + 2
    assert part("T7", 68).std() > 1.3 * part("T7", 32).std() > 3 * part("T7", 10).std()
    assert part("C4", 32).std() < 1.5 * part("C4", 10).std() < part("C4", 68).std()
    assert beats(50) > 1.5 * beats(5)


def test_a_lead_comes_off_again_and_again():
    simulation = Simulation(ecg=False, leads_off=(LeadOff(("Fp1",), 2, 1, every_s=3),))
    flat = [not rows[:, 0].any() for rows in np.split(simulation.samples(7), 7)]
    assert flat == [False, False, True, False, False, True, False]
