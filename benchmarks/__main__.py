"""Run all groups of rows, or those named: python -m benchmarks files live"""

import compileall
import os
import platform
import re
import shutil
import sys
import tempfile
from pathlib import Path

import firstream
from benchmarks import arrays, card, desktop, files, live, sockets
from firstream.engine import _core

GROUPS = {
    "files": files.long_file,
    "rates": files.conversion,
    "flac": files.flac,
    "batch": files.many_files,
    "start": files.start_up,
    "arrays": arrays.whole_arrays,
    "live": live.against_zita,
    "narrow": live.against_zita_at_128_bits,
    "matrix": live.matrix,
    "desktop": desktop.against_filter_chain,
    "silence": desktop.digital_silence,
    "scaling": live.scaling,
    "zmq": sockets.round_trip,
    "card": card.callback_time,
    "use": card.swap_latency,
    "xruns": card.xruns_under_swaps,
    "memory": files.memory,
    "daemon-memory": sockets.daemon_memory,
}
PACKAGES = (
    "sox ffmpeg brutefir libzita-convolver-dev libfftw3-dev jackd2 libportaudio2 pipewire wireplumber "
    "pulseaudio libasound2-plugins time"
)

if unknown := set(sys.argv[1:]) - set(GROUPS):
    sys.exit(f"no group {unknown.pop()!r}; the groups are {', '.join(GROUPS)}")
if not all(map(shutil.which, ["sox", "ffmpeg", "brutefir", "jackd", "time"])):
    sys.exit(f"the peers are missing: sudo apt install {PACKAGES}")
# An installed package has its bytecode; a checkout may not.
compileall.compile_dir(Path(firstream.__file__).parent, quiet=1)
processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
print(f"{processor[1] if processor else platform.machine()}, {os.cpu_count()} cores, {_core.simd}\n")
print("| work | firstream | peers | ratio | needs |\n|---|---|---|---|---|")
for name in sys.argv[1:] or GROUPS:
    with tempfile.TemporaryDirectory(prefix="firstream-bench-") as folder:
        for row in GROUPS[name](Path(folder)):
            print(row, flush=True)
