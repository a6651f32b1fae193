"""Swap a daemon's filter with nothing but pyzmq: python control_client.py ENDPOINT DESIGN"""

import sys

import zmq

endpoint, design = sys.argv[1:]
with zmq.Context() as context, context.socket(zmq.REQ) as socket:
    socket.linger = 0
    socket.connect(endpoint)
    socket.send_json({"jsonrpc": "2.0", "id": 1, "method": "use", "params": {"design": design}})
    if not socket.poll(10_000):
        sys.exit(f"no answer from {endpoint}")
    reply = socket.recv_json()
    if "error" in reply:
        sys.exit(reply["error"]["message"])
    print("{design} from frame {position}".format(**reply["result"]))
