"""Serves Echo with grpcio, on bytes that it does not decode, and prints its port."""

from concurrent.futures import ThreadPoolExecutor

import grpc


def say(note, context):
    context.set_trailing_metadata([pair for pair in context.invocation_metadata() if pair[0] == "key-bin"])
    return note


def peek(_, context):
    context.abort(grpc.StatusCode.NOT_FOUND, "kein Café: 100%")


handlers = {
    "Say": grpc.unary_unary_rpc_method_handler(say),
    "Peek": grpc.unary_unary_rpc_method_handler(peek),
    "Repeat": grpc.unary_stream_rpc_method_handler(lambda note, _: iter([note] * 3)),
    "Join": grpc.stream_unary_rpc_method_handler(lambda notes, _: list(notes)[-1]),
    "Chat": grpc.stream_stream_rpc_method_handler(lambda notes, _: notes),
}
server = grpc.server(ThreadPoolExecutor(8), compression=grpc.Compression.Gzip)
server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("echo.v1.Echo", handlers)])
port = server.add_insecure_port("127.0.0.1:0")
server.start()
print(port, flush=True)
server.wait_for_termination()
