"""The partitioned overlap-add convolver and its swap, over the C++ core in native/."""
