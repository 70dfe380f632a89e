"""Offers noise as an LSL stream. Take it in with `ictal serve --lsl amplifier=bed-2`."""

import time

import numpy as np
import pylsl

# Stay on this machine. Without this, LSL announces the stream to the whole network.
pylsl.set_config_content("""
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
AddressesOverride = {127.0.0.1}
Interfaces = {127.0.0.1}
TTLOverride = 0
[lab]
KnownPeers = {127.0.0.1}
""")

info = pylsl.StreamInfo("amplifier", "EEG", 2, 256, "float32", "serial-0001")
info.set_channel_labels(["C3-P3", "C4-P4"])
info.set_channel_units("microvolts")
outlet = pylsl.StreamOutlet(info)

amplifier, due = np.random.default_rng(), pylsl.local_clock()
while True:
    due += 64 / 256
    time.sleep(max(0, due - pylsl.local_clock()))
    outlet.push_chunk(amplifier.normal(0, 20, (64, 2)), due)
