import { createHash } from "node:crypto";
import type { DescMethod, DescService } from "@bufbuild/protobuf";
import { streamsIn } from "../../core/call/operation.js";
import { declaredPolicy } from "../../core/policy/from-proto.js";
import type { MethodPolicy } from "../../core/policy/method-policy.js";
import { shown } from "../../core/settings/check-option.js";
import { SettingsError } from "../../core/settings/read.js";
import type { McpOptions } from "./options.js";
import type { SchemaContext } from "./schema.js";

/** MCP allows more, but the models' own APIs do not. */
const acceptedName = /^[\w-]{1,64}$/;

const fullName = (desc: DescMethod | DescService): string =>
  desc.kind === "service" ? desc.typeName : `${desc.parent.typeName}/${desc.name}`;

/** The methods that are served as tools, each with its tool's name. */
export function chooseTools(
  policies: ReadonlyMap<DescMethod, MethodPolicy>,
  { tools = [], toolName }: McpOptions,
  { isVisible, warn }: SchemaContext,
): Map<DescMethod, string> {
  const served = [...policies.keys()];
  const listed = new Set(tools.map(fullName));
  const absent = [...listed].find(
    (name) => !served.some((one) => [fullName(one), fullName(one.parent)].includes(name)),
  );
  if (absent) throw new SettingsError(`The tools of mcp() include ${absent}, which the app does not serve`);

  const wanted = served.filter(
    (method) =>
      listed.has(fullName(method)) ||
      (policies.get(method)?.tool ?? (listed.has(fullName(method.parent)) && !streamsIn(method))),
  );
  // Listing a service does not expose the methods that its API docs hide.
  const hidden = wanted.filter((one) => !isVisible(one) && !listed.has(fullName(one)) && !declaredPolicy(one).tool);
  if (hidden.length > 0) {
    const methods = hidden.map(fullName).join(", ");
    warn(
      `hidden from the API docs, and so not served as tools: ${methods}. List each in tools, or give it tool: false`,
    );
  }
  const chosen = wanted.filter((method) => !hidden.includes(method));
  const names = new Map<DescMethod, string>();
  for (const method of chosen) {
    const refuse = (why: string): Error => new SettingsError(`${fullName(method)} cannot be a tool: ${why}`);
    if (streamsIn(method)) throw refuse("it takes a stream of requests, and a tool call is one");
    const name = toolName?.(method) ?? defaultName(method, chosen);
    if (typeof name !== "string" || !acceptedName.test(name)) {
      throw refuse(`its name must be 1 to 64 letters, digits, "_" or "-", not ${shown(name)}`);
    }
    const [other] = [...names].find(([, taken]) => taken === name) ?? [];
    if (other) throw refuse(`${fullName(other)} has the name "${name}" too, so give one another with toolName`);
    names.set(method, name);
  }
  return names;
}

/** `Shop_GetMenu`, with the package in front if two services are called `Shop`. */
function defaultName({ parent, name }: DescMethod, chosen: readonly DescMethod[]): string {
  const isShared = chosen.some((other) => other.parent !== parent && other.parent.name === parent.name);
  const whole = `${isShared ? parent.typeName.replaceAll(".", "_") : parent.name}_${name}`;
  if (whole.length <= 64) return whole;
  return `${whole.slice(-57)}_${createHash("sha256").update(whole).digest("hex").slice(0, 6)}`;
}
