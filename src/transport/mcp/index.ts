/**
 * The plugin that serves chosen methods as MCP tools.
 * @module cortado/mcp
 */

export type { McpOptions } from "./options.js";
export { mcp } from "./plugin.js";
