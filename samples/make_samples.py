"""Make speech.wav and speech-noisy.wav with espeak-ng. Run: python samples/make_samples.py"""

import subprocess
from pathlib import Path

import numpy as np
import soundfile

TEXT = (
    "This voice is passing through a filter. Listen as the highs fall away, and then the lows. "
    "Every change arrives without a click."
)
HUM_LEVELS = {50: 0.05, 100: 0.03, 150: 0.02, 200: 0.01}
WHISTLE_HZ = 2100
WHISTLE_LEVEL = 0.04

folder = Path(__file__).parent
clean_path = folder / "speech.wav"
subprocess.run(["espeak-ng", "-v", "en-gb", "-s", "165", "-w", clean_path, TEXT], check=True)
speech, sample_rate = soundfile.read(clean_path)
# Half of full scale leaves room for the noise and for a filter's overshoot.
speech *= 0.5 / np.abs(speech).max()
seconds = np.arange(len(speech)) / sample_rate
tones = HUM_LEVELS | {WHISTLE_HZ: WHISTLE_LEVEL}
noise = sum(level * np.sin(2 * np.pi * hertz * seconds) for hertz, level in tones.items())
edge_fade = np.clip(np.minimum(seconds, seconds[::-1]) / 0.05, 0, 1)

soundfile.write(clean_path, speech, sample_rate, subtype="PCM_16")
soundfile.write(folder / "speech-noisy.wav", speech + noise * edge_fade, sample_rate, subtype="PCM_16")
