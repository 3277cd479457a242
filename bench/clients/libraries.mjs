// Each client of the service Bench, as two functions. Every call has a deadline.
const timeoutMs = 30_000;

const viaPromises = (client) => ({
  echo: (note) => client.echo(note, { timeoutMs }),
  async count(note) {
    let received = 0;
    for await (const { count } of client.count(note, { timeoutMs })) if (count === received + 1) received++;
    return received;
  },
});

export const libraries = {
  async Cortado(target) {
    const [{ createClient }, { Bench }] = await Promise.all([import("cortado/client"), import("../gen/bench_pb.js")]);
    return viaPromises(createClient(Bench, target, { accessLog: false }));
  },

  /** With proto-loader's codec and with events, which are its fastest ways. */
  async "grpc-js"(target) {
    const { credentials, makeGenericClientConstructor } = await import("@grpc/grpc-js");
    const { definitions } = await import("../servers/definitions.mjs");
    const Client = makeGenericClientConstructor(await definitions["proto-loader"](), "Bench");
    const client = new Client(target, credentials.createInsecure());
    const options = () => ({ deadline: Date.now() + timeoutMs });
    return {
      echo: (note) =>
        new Promise((resolve, reject) => {
          client.Echo(note, options(), (error, answer) => (error ? reject(error) : resolve(answer)));
        }),
      count: (note) =>
        new Promise((resolve, reject) => {
          let received = 0;
          const stream = client.Count(note, options());
          stream.on("data", ({ count }) => count === received + 1 && received++);
          stream.on("error", reject).on("end", () => resolve(received));
        }),
    };
  },

  async "connect-node"(target) {
    const { createClient } = await import("@connectrpc/connect");
    const { createGrpcTransport } = await import("@connectrpc/connect-node");
    const { Bench } = await import("../gen/bench_pb.js");
    return viaPromises(createClient(Bench, createGrpcTransport({ baseUrl: `http://${target}` })));
  },
};
