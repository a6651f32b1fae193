"""soundfile, adjusted for one pass through a file."""

import soundfile

_UPDATE_HEADER_NOW = 0x1060


class OnePassFile(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """soundfile seeks after every read and write if it may, which is slow in FLAC and audible in MP3."""
        return False

    def flush(self) -> None:
        """soundfile waits for the disk at every close. Whoever needs that asks for it."""

    def write_header(self) -> None:
        """The FLAC encoder waits for a first sample, so an empty file would have no bytes at all."""
        soundfile._snd.sf_command(self._file, _UPDATE_HEADER_NOW, soundfile._ffi.NULL, 0)
