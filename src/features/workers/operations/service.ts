import { clone, create, createFileRegistry, type DescFile, setExtension } from "@bufbuild/protobuf";
import { durationMs, FileDescriptorProtoSchema, MethodOptionsSchema } from "@bufbuild/protobuf/wkt";
import { dashboardKey } from "cortado/dashboard";
import { badRequest } from "cortado/errors/details";
import { type Call, Code, createKey, outboxKey, type PluginHost, refusal, sleep } from "cortado/plugin";
import { http } from "../../../gen/google/api/annotations_pb.js";
import { HttpRuleSchema } from "../../../gen/google/api/http_pb.js";
import { type Operation, Operations } from "../../../gen/google/longrunning/operations_pb.js";
import { operationsPanel } from "./panel.js";
import { groupOf, isOwner, type Kind, operationOf, parseId } from "./record.js";

const kindsKey = createKey<Map<string, Kind>>("long-running methods");

const pageSizes = { usual: 50, most: 200 };
/** How many operations one page looks at, so that a filter which matches few still answers soon. */
const maxScanned = 1000;
const maxWaitMs = 30_000;
const pollMs = 100;
/** How long a request waits for an operation that may still be in the outbox, and how new that must be. */
const outboxWaitMs = 3000;
const newForMs = 600_000;

/** Serves `google.longrunning.Operations`, once for an app. Gives its long-running methods, by the tags of their IDs. */
export function serveOperations(host: PluginHost): Map<string, Kind> {
  const served = host.get(kindsKey);
  if (served) return served;
  const kinds = new Map<string, Kind>();
  host.provide(kindsKey, kinds);
  host.get(dashboardKey)?.addPanel(operationsPanel(kinds));

  async function read(id: string, call: Call): Promise<Operation | undefined> {
    const kind = kinds.get(parseId(id)?.tag ?? "");
    const job = await kind?.queue.get(id);
    return kind && job && isOwner(call, job.data) ? operationOf(job, kind.types) : undefined;
  }

  async function find(name: string, call: Call): Promise<{ id: string; operation: Operation } & Kind> {
    const id = name.replace(/^operations\//, "");
    const parts = id === name ? undefined : parseId(id);
    const kind = parts && kinds.get(parts.tag);
    for (const endMs = Date.now() + outboxWaitMs; parts && kind; await sleep(pollMs, call.signal)) {
      let operation = await read(id, call);
      // One that was started in a transaction reaches its queue a moment after the commit.
      const mayCome = !operation && Date.now() - parts.createdMs < newForMs && (await host.get(outboxKey)?.pending());
      if (!operation && !mayCome) operation = await read(id, call);
      if (operation) return { id, operation, ...kind };
      if (!mayCome || Date.now() > endMs || call.abortReason) break;
    }
    throw refusal(Code.NotFound, "there is no such operation, or it is no longer kept");
  }

  host.service(withWaitOverRest(), {
    getOperation: async ({ name }, call) => (await find(name, call)).operation,

    async cancelOperation({ name }, call) {
      const { id, queue } = await find(name, call);
      await queue.cancel(id);
      return {};
    },

    async deleteOperation({ name }, call) {
      const { id, queue, operation } = await find(name, call);
      // Deleting must not cancel (AIP-151), and the job is all that there is of an operation.
      if (operation.done && (await queue.remove(id))) return {};
      throw refusal(Code.FailedPrecondition, "the operation is not done: cancel it, or wait for it");
    },

    async waitOperation({ name, timeout }, call) {
      // The latest state is a better answer than DEADLINE_EXCEEDED.
      const lastMs = (call.deadline?.getTime() ?? Infinity) - 5 * pollMs;
      const endMs = Math.min(Date.now() + Math.min(timeout ? durationMs(timeout) : Infinity, maxWaitMs), lastMs);
      for (;;) {
        const { operation } = await find(name, call);
        if (operation.done || Date.now() >= endMs || call.abortReason) return operation;
        await sleep(Math.min(pollMs, endMs - Date.now()), call.signal);
      }
    },

    async listOperations({ name, filter, pageSize, pageToken }, call) {
      if (name !== "" && name !== "operations") throw invalid("name", 'it must be "operations"');
      if (pageSize < 0) throw invalid("page_size", "it must not be negative");
      const [isFilter, done] = /^\s*(?:done\s*=\s*(true|false)\s*)?$/.exec(filter.slice(0, 64)) ?? [];
      if (isFilter === undefined || filter.length > 64) throw invalid("filter", "it must be done=true or done=false");
      // A token is only a position in the caller's own list, so it needs no signature.
      const before = pageToken.replace(/^v1\./, "") || undefined;
      if (pageToken && (before === pageToken || !parseId(before ?? "")))
        throw invalid("page_token", "it is not one of ours");
      // Callers with no credentials cannot be told apart.
      if (!call.principal && host.authenticators.length > 0) return {};

      const lists = await Promise.all(
        [...kinds.values()].map(({ queue }) => queue.listGroup(groupOf(call), before, maxScanned + 1)),
      );
      const ids = lists.flat().sort().reverse();
      const size = Math.min(pageSize || pageSizes.usual, pageSizes.most);
      const operations: Operation[] = [];
      let scanned = 0;
      while (operations.length < size && scanned < Math.min(ids.length, maxScanned)) {
        const batch = ids.slice(scanned, scanned + size - operations.length);
        scanned += batch.length;
        for (const one of await Promise.all(batch.map((id) => read(id, call)))) {
          if (one && (!done || String(one.done) === done)) operations.push(one);
        }
      }
      return { operations, nextPageToken: scanned < ids.length ? `v1.${ids[scanned - 1]}` : "" };
    },
  });
  return kinds;
}

const invalid = (field: string, description: string): Error => badRequest({ field, description });

/** Google's proto gives `WaitOperation` no HTTP rule, so this copy has the one that Google's own APIs use. */
function withWaitOverRest(): typeof Operations {
  const proto = clone(FileDescriptorProtoSchema, Operations.file.proto);
  for (const method of proto.service.flatMap((service) => service.method)) {
    if (method.name !== Operations.method.waitOperation.name) continue;
    const pattern = { case: "post", value: "/v1/{name=operations/**}:wait" } as const;
    method.options ??= create(MethodOptionsSchema);
    setExtension(method.options, http, create(HttpRuleSchema, { pattern, body: "*" }));
  }
  const imports = new Set<DescFile>(Operations.file.dependencies);
  for (const file of imports) for (const dependency of file.dependencies) imports.add(dependency);
  const registry = createFileRegistry(proto, (name) => [...imports].find((file) => file.proto.name === name));
  return registry.getService(Operations.typeName) as typeof Operations;
}
