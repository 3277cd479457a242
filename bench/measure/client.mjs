import { once } from "node:events";
import { atLeast } from "../report/targets.mjs";
import { servers } from "../servers/index.mjs";
import { onCore, startChild } from "../support/children.mjs";
import { figure, percent, whole } from "../support/format.mjs";
import { inRoot } from "../support/paths.mjs";
import { startServer } from "../support/server.mjs";
import { interleave, median, spread } from "../support/stats.mjs";
import { race } from "./race.mjs";
import { works } from "./works.mjs";

const libraries = ["Cortado", "grpc-js", "connect-node"];

/** Here the clients get the servers' core, and the server that they call gets the load's. */
async function withBackend({ node }, use, spec = servers.cortado) {
  const server = await startServer({ ...spec, env: { LOG_LEVEL: "warn" } }, { node });
  return use(`127.0.0.1:${server.ports.grpc}`).finally(() => server.stop());
}

async function startCaller(library, target, work, { node, core, seconds }) {
  const command = [
    ...onCore(core),
    node.path,
    inRoot("bench/clients/caller.mjs"),
    library,
    target,
    JSON.stringify(work),
  ];
  const child = startChild(command, { env: { PATH: process.env.PATH }, stdio: ["ignore", 2, 2, "ipc"] });
  const answer = async () => {
    const [result] = await Promise.race([once(child, "message"), child.exited.then(() => [])]);
    if (!result) throw new Error(`the ${library} client failed`);
    return result;
  };
  const run = (length) => child.send(length) && answer();
  await answer();
  await run(seconds * 1.5);
  return { round: () => run(seconds), stop: () => child.disconnect() };
}

/** Gives the same work to each client in turn. `goal` is the ratio to grpc-js to reach. */
const clientRace = (title, goal, work, backend) => (options) =>
  withBackend(
    options,
    async (target) => {
      const callers = [];
      for (const library of libraries) callers.push(await startCaller(library, target, work, options));
      const results = await interleave(callers, options.rounds, (caller) => caller.round());
      for (const caller of callers) caller.stop();
      const ratioTo = (index) => median(results[0].map(({ rate }, round) => rate / results[index][round].rate));
      const column = (index, field) => results[index].map((result) => result[field]);
      return {
        targets: [atLeast(title, libraries[1], ratioTo(1), goal), atLeast(title, libraries[2], ratioTo(2), 1)],
        clients: libraries.map((library, i) => [
          title,
          library,
          whole(median(column(i, "rate"))),
          `±${percent(spread(column(i, "rate")))}`,
          `${figure(median(column(i, "cpuUs")))} µs`,
          `${whole(median(column(i, "busy")) * 100)}%`,
        ]),
      };
    },
    backend,
  );

const relay = (options) =>
  withBackend(options, (target) => {
    const ours = { ...servers.cortadoRelay, env: { BACKEND: target } };
    const peers = [[{ ...servers.cortado, label: "a plain echo" }, 0.333]];
    return race({ title: "A handler that makes one call", work: works.unary, ours, peers }, options);
  });

export const clientRows = {
  client: clientRace("Client: small unary, 100 in flight", 7, { inFlight: 100 }),
  "client-single": clientRace("Client: one at a time", 2, { inFlight: 1 }),
  "client-stream": clientRace("Client: a server stream", 4, { inFlight: 4, streamed: 1000 }, servers.cannedStream),
  "client-large": clientRace("Client: 400 KB", 1, { inFlight: 4, textBytes: 400_000 }),
  "client-handler": relay,
};
