import { createKey } from "../../core/call/key.js";

/** Where the HTTP port serves MCP, if it does. */
export const mcpPathKey = createKey<string>("MCP's path");
