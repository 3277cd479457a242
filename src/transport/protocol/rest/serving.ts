// What an app loads once it knows that it serves REST.
export { Gateway } from "./gateway.js";
export { shareWithPages } from "./pages.js";
export { effectiveRules } from "./routing/rule-set.js";
