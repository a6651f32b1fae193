"""A GNU Radio flowgraph that sends tagged samples to a daemon and saves what comes back.

It runs under the system's Python. Arguments: endpoint to, endpoint from, `tags` or `plain`, input, output.
"""

import array
import sys
import time
from pathlib import Path

import pmt
from gnuradio import blocks, gr, zeromq

to_daemon, from_daemon, mode, input_path, output_path = sys.argv[1:]
samples = array.array("f", Path(input_path).read_bytes())
values = [
    pmt.PMT_T,
    pmt.PMT_F,
    pmt.PMT_NIL,
    pmt.intern("a symbol"),
    pmt.from_long(-7),
    pmt.from_long(1 << 40),
    pmt.from_uint64(9),
    pmt.from_double(0.5),
    pmt.from_complex(1, 2),
    pmt.cons(pmt.PMT_T, pmt.from_long(1)),
    pmt.make_vector(3, pmt.from_double(1)),
    pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(0.25)),
    pmt.to_pmt({"rate": 48_000, "nested": {"a": "b"}}),
    *(getattr(pmt, f"init_{kind}vector")(3, [1, 2, 3]) for kind in ["u8", "s8", "u16", "s16", "u32", "s32"]),
    *(
        getattr(pmt, f"init_{kind}vector")(3, [1, 2, 3])
        for kind in ["u64", "s64", "f32", "f64", "c32", "c64"]
    ),
]
tags = [
    gr.tag_utils.python_to_tag((number * 700, pmt.intern("key"), value, pmt.intern("source")))
    for number, value in enumerate(values)
]

graph, received = gr.top_block(), blocks.vector_sink_c()
sender = zeromq.push_sink(gr.sizeof_float, 1, to_daemon, 100, mode == "tags")
receiver = zeromq.pull_source(gr.sizeof_gr_complex, 1, from_daemon, 100, mode == "tags")
graph.connect(blocks.vector_source_f(samples.tolist(), False, 1, tags), sender)
graph.connect(receiver, received)
graph.start()
while len(received.data()) < len(samples):
    time.sleep(0.05)
graph.stop()
graph.wait()
Path(output_path).write_bytes(
    array.array("f", [x for z in received.data() for x in (z.real, z.imag)]).tobytes()
)
