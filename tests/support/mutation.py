"""Damages sound files at random, for tests that a parser raises nothing but its own error."""

import random

_SNIPPETS = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"'#%&*!,-.019:;<=>?[]{}|e\xff\xa0"),
    *b"nan inf 1e999 1e308 -1e308 1e-320 99999999999999999999999 0x 1,000".split(),
    *b"// /* <<: --- !! *a &a null true".split(),
    *(
        text.encode()
        for text in ("\uff0c", "\u00a0", "\u2212", "\u2028", "\u0663", "\u00b2", "\x85", "\ufeff")
    ),
]


def mutations(content, count, seed):
    """Yield `count` copies of the bytes, each with one to four cuts, insertions, repeats or changes."""
    rng = random.Random(seed)
    for _ in range(count):
        data = bytearray(content)
        for _ in range(rng.randint(1, 4)):
            start = rng.randint(0, len(data))
            end = start + rng.choice([0, 1, 1, 2, 5, 20])
            kind = rng.random()
            if kind < 0.08:
                del data[start:]
            elif kind < 0.3:
                del data[start:end]
            elif kind < 0.4:
                data[start:start] = data[start:end] * rng.choice([1, 2, 300])
            elif kind < 0.5:
                data[start:end] = rng.randbytes(len(data[start:end]))
            else:
                data[start:end] = rng.choice(_SNIPPETS)
        yield bytes(data)
