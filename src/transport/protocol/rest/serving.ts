// The part of REST that is loaded on demand.
export { Gateway } from "./gateway.js";
export { shareWithPages } from "./pages.js";
export { effectiveRules } from "./routing/rule-set.js";
