import { type DescMessage, fromBinary } from "@bufbuild/protobuf";
import type { Panel, PanelSection } from "cortado/dashboard";
import { attempt } from "cortado/errors";
import { maskedJson } from "cortado/plugin";
import { bytesOf, type Kind, type OperationProgress, parseId } from "./record.js";

const shownOperations = 20;

export const operationsPanel = (kinds: ReadonlyMap<string, Kind>): Panel => ({
  title: "Operations",
  description: "The latest operations of each long-running method, whoever started them",
  read: () => Promise.all([...kinds.values()].map(describeMethod)),
});

async function describeMethod({ method, queue, types }: Kind): Promise<PanelSection> {
  const [stats, ids] = await Promise.all([queue.counts(), queue.latestIds(shownOperations)]);
  const latest = ids.sort().reverse().slice(0, shownOperations);
  const jobs = (await Promise.all(latest.map((id) => queue.get(id)))).filter((job) => job !== undefined);
  const unfinished = jobs.filter(({ state }) => ["waiting", "delayed", "active"].includes(state));
  return {
    title: `${method.parent.typeName}/${method.name}`,
    stats,
    rows: jobs.map(({ id, data, state, progress, result, error }) => ({
      ID: id,
      Started: new Date(parseId(id)?.createdMs ?? 0).toISOString(),
      By: [data.subject, data.tenant].filter(Boolean).join(" of "),
      State: state,
      Metadata: asJson(types.metadata, (progress as OperationProgress | undefined)?.metadata ?? data.metadata),
      Response: asJson(types.response, result),
      Error: state === "completed" ? "" : (error ?? ""),
    })),
    actions: [
      {
        label: "Cancel unfinished",
        confirm: "This cancels each listed operation that is not done.",
        disabled: unfinished.length === 0,
        run: () => Promise.all(unfinished.map(({ id }) => queue.cancel(id))),
      },
    ],
  };
}

function asJson(desc: DescMessage | undefined, base64: unknown): string {
  if (!desc || typeof base64 !== "string") return "";
  const json = attempt(() => JSON.stringify(maskedJson(desc, fromBinary(desc, bytesOf(base64)))));
  return json?.slice(0, 1024) ?? "[not readable]";
}
