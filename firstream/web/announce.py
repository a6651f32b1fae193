"""Tells the user where the console is, and keeps a lasting token out of logs."""

import logging
import os
import stat
import sys
from urllib.parse import quote

from firstream.web.access import Access

_log = logging.getLogger(__name__)

_QUIET_ZONE_MODULES = 4
_HALF_BLOCKS = {(False, False): " ", (True, False): "▀", (False, True): "▄", (True, True): "█"}
_BLACK_ON_WHITE, _PLAIN = "\x1b[30;107m", "\x1b[0m"


def announce(access: Access, port: int) -> str:
    """Print the address to open, and return it."""
    origin, *others = access.origins(port)
    address = f"{origin}/?token={quote(access.token, safe='')}"
    if not (access.is_local or access.tls):
        _log.warning("there is no TLS, so whoever can listen on this network can read the token")
    if others:
        _log.info("The same token also works at %s", " and ".join(others))
    if access.token_file and _is_output_kept():
        _log.info("To this address add ?token= and the text of %s.", access.token_file)
        print(f"{origin}/", flush=True)
        return address
    _log.info("Open this address in a browser. Ctrl-C stops the console.")
    code = "" if access.is_local else _qr_code(address)
    sys.stdout.buffer.write(f"{address}\n{code}".encode())
    sys.stdout.flush()
    return address


def _is_output_kept() -> bool:
    """systemd's journal is a socket."""
    mode = os.fstat(sys.stdout.fileno()).st_mode
    return stat.S_ISREG(mode) or stat.S_ISSOCK(mode)


def _qr_code(text: str) -> str:
    """Two rows go on a line. A terminal is told the colours, since its own may be the wrong way round."""
    import segno

    rows = [list(map(bool, row)) for row in segno.make_qr(text).matrix_iter(border=_QUIET_ZONE_MODULES)]
    rows.append([False] * len(rows[0]))
    start, end = (_BLACK_ON_WHITE, _PLAIN) if sys.stdout.isatty() else ("", "")
    lines = (
        "".join(_HALF_BLOCKS[pair] for pair in zip(upper, lower, strict=True))
        for upper, lower in zip(rows[::2], rows[1::2], strict=True)
    )
    return "".join(f"{start}{line}{end}\n" for line in lines)
