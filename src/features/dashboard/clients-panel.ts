import type { Inspector } from "cortado/plugin";
import type { Panel } from "./panel.js";

export const clientsPanel = (inspect: Inspector): Panel => ({
  title: "Clients",
  description: "Each gRPC client, and its connections",
  emptyText: "A client appears here once a handler or a worker has used it.",
  read: () =>
    inspect.clients().map(({ service, target, state, problem, calls, connections }) => ({
      title: `${service} at ${target}`,
      error: problem,
      stats: { state: state.replace("_", " "), "calls in progress": calls },
      rows: connections.map((one) => ({
        Address: one.address,
        State: one.state,
        "Open streams": one.streams,
        Error: one.problem ?? "",
      })),
    })),
});
