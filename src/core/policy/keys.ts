import type { DescMethod } from "@bufbuild/protobuf";
import { createKey } from "../call/key.js";
import type { Policies } from "./resolve.js";

/** Works out every method's effective policy, once. */
export const policiesKey = createKey<() => Promise<Policies>>("policies");

/** The name of each method that is served as a tool. It is there if the app serves MCP. */
export const toolNamesKey = createKey<ReadonlyMap<DescMethod, string>>("tool names");
