/**
 * The development dashboard, for plugins: add a panel to it, or guard a page as it is guarded.
 * @module cortado/dashboard
 */

export { dashboardGuard } from "./access.js";
export {
  type Dashboard,
  dashboardKey,
  type Panel,
  type PanelAction,
  type PanelSection,
  type SentMessage,
} from "./panel.js";
