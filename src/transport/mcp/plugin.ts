import { definePlugin, type Plugin } from "../../core/plugin/plugin.js";
import { withOptionalPeers } from "../../core/settings/optional-peer.js";
import { setting } from "../../core/settings/setting.js";
import { checkOptions, isHttpUrl, type McpOptions } from "./options.js";

const settings = {
  mcpUrl: setting.custom(
    "MCP_URL",
    "a URL such as https://api.example.com/mcp",
    (text) => (isHttpUrl(text) && !/[?#]/.test(text) ? text : undefined),
    { description: "The URL at which clients reach the MCP server. By default it is read from each request." },
  ),
};

/**
 * Serves chosen methods to AI agents, as tools of the Model Context Protocol. A tool call is an ordinary call, behind
 * the same auth and limits. It needs `npm install @modelcontextprotocol/server`.
 *
 * @example
 * app.register(mcp({ tools: [Shop.method.getOrder] }));
 */
export function mcp(options: McpOptions = {}): Plugin {
  const checked = checkOptions(options);
  return definePlugin({
    name: "cortado:mcp",
    settings,
    async setup(host, values) {
      const load = () => import("./wiring.js");
      const { setUpMcp } = await withOptionalPeers("mcp()", ["@modelcontextprotocol/server"], load);
      setUpMcp(host, { ...checked, ...values });
    },
  });
}
