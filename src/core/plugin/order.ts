import type { Plugin } from "./plugin.js";

/** The order to set plugins up in: as registered, except that each comes after those that it needs. */
export function inOrder<T extends { readonly plugin: Plugin }>(registered: readonly T[]): T[] {
  const byName = new Map(registered.map((entry) => [entry.plugin.name, entry]));
  const placed = new Set<T>();
  const place = (entry: T, trail: readonly string[]): void => {
    const { name, needs = [] } = entry.plugin;
    if (placed.has(entry)) return;
    if (trail.includes(name)) {
      const circle = [...trail.slice(trail.indexOf(name)), name].map((link) => `"${link}"`);
      throw new Error(`plugins need each other in a circle: ${circle.join(" needs ")}`);
    }
    for (const needed of needs) {
      const other = byName.get(needed);
      if (!other) throw new Error(`the plugin "${name}" needs the plugin "${needed}", which is not registered`);
      place(other, [...trail, name]);
    }
    placed.add(entry);
  };
  for (const entry of registered) place(entry, []);
  return [...placed];
}
