"""Makes the calls that it reads as JSON with grpcio, and prints the outcome of each."""

import hashlib
import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import grpc

SHAPES = {"Say": "unary_unary", "Repeat": "unary_stream", "Join": "stream_unary", "Chat": "stream_stream"}
OPTIONS = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
channels = [grpc.insecure_channel(sys.argv[1], OPTIONS) for _ in range(3)]


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def note(call, message):
    size = message["bytes"]
    return b"\x10" + varint(message["answerBytes"]) + b"\x1a" + varint(size) + bytes([call["id"] % 256]) * size


def run(call):
    shape = SHAPES[call["method"]]
    send = getattr(channels[call["connection"]], shape)("/echo.v1.Echo/" + call["method"])
    notes = [note(call, message) for message in call["messages"]]
    cancelled = call["cancelAfterMs"] is not None
    options = {
        "metadata": [] if cancelled else [("x-call", str(call["id"]))],
        "timeout": call["cancelAfterMs"] / 1000 if cancelled else None,
        "compression": grpc.Compression.Gzip if call["gzip"] else None,
    }
    digest = hashlib.sha256()
    try:
        answer = send(iter(notes) if shape.startswith("stream") else notes[0], **options)
        time.sleep(call["pauseMs"] / 1000)
        for message in answer if shape.endswith("stream") else [answer]:
            digest.update(message)
            time.sleep(0.05 if call["isSlow"] else 0)
    except grpc.RpcError as error:
        return f"{error.code().name}: {error.details()}"
    return "OK " + digest.hexdigest()


calls = json.load(sys.stdin)
with ThreadPoolExecutor(len(calls)) as pool:
    print(json.dumps(list(pool.map(run, calls))))
