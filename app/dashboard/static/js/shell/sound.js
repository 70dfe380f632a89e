// Alarm tones in the manner of bedside monitors. Each is one looped buffer, so it goes on in a
// background tab, where timers are throttled.

const RATE_HZ = 22_050;
const FIVE = [0, 0.2, 0.4, 0.8, 1];
const TEN = [...FIVE, ...FIVE.map((at) => at + 1.7)];
const TONES = {
  escalated: { pulsesS: TEN, pitchHz: 988, everyS: 3.6, level: 0.9 },
  high: { pulsesS: TEN, pitchHz: 880, everyS: 6, level: 0.6 },
  medium: { pulsesS: [0, 0.32, 0.64], pitchHz: 660, everyS: 12, level: 0.45 },
  low: { pulsesS: [0, 0.36], pitchHz: 523, everyS: 28, level: 0.3 },
};
const PULSE_S = 0.15;

const audio = new AudioContext();
const notice = document.getElementById("sound-blocked");
let playing = { name: null };

function play(name, loop) {
  const { pulsesS, pitchHz, everyS, level } = TONES[name];
  const buffer = audio.createBuffer(1, everyS * RATE_HZ, RATE_HZ);
  const pulse = Float32Array.from({ length: PULSE_S * RATE_HZ }, (_, at) => {
    const [timeS, phase] = [at / RATE_HZ, (2 * Math.PI * pitchHz * at) / RATE_HZ];
    const envelope = Math.min(1, timeS / 0.02, (PULSE_S - timeS) / 0.03);
    // Overtones let the ear find where it comes from.
    return (
      level *
      envelope *
      (0.55 * Math.sin(phase) + 0.27 * Math.sin(2 * phase) + 0.18 * Math.sin(3 * phase))
    );
  });
  for (const startS of pulsesS) buffer.copyToChannel(pulse, 0, Math.round(startS * RATE_HZ));
  const source = new AudioBufferSourceNode(audio, { buffer, loop });
  source.connect(audio.destination);
  source.start();
  return source;
}

/** Sounds the most urgent of the named tones, or falls silent if there is none. */
export function sound(names) {
  notice.hidden = audio.state === "running";
  const name = (notice.hidden && Object.keys(TONES).find((one) => names.includes(one))) || null;
  if (name === playing.name) return;
  playing.source?.stop();
  playing = { name, source: name && play(name, true) };
}

export const testSound = () => audio.resume().then(() => play("medium", false));

// Not on pointerdown: the notice would go, and move the page under a click that is half made.
for (const gesture of ["click", "keydown"]) {
  addEventListener(gesture, () => audio.state === "running" || audio.resume(), { capture: true });
}
