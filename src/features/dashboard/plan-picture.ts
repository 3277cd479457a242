/** Graphviz has measured the labels in 14-point Times, which is as wide as these fonts are at 12. */
const style = `<style>
:root { --ink: #26211c; --line: #9a9187; --step: #fbeee1; --edge: #b4580f; --datum: #f4f2ef }
@media (prefers-color-scheme: dark) {
  :root { --ink: #ece7e1; --line: #7d756c; --step: #35261a; --edge: #eda562; --datum: #262320 }
}
.graph > polygon { fill: none }
text { font: 12px -apple-system, "Segoe UI", Roboto, Arial, sans-serif; fill: var(--ink) }
.node polygon { fill: var(--step); stroke: var(--edge); stroke-linejoin: round }
.node ellipse { fill: var(--datum); stroke: var(--line) }
.edge path { stroke: var(--line) }
.edge polygon { fill: var(--line); stroke: var(--line) }
</style>`;

/** A plan's SVG in the page's colours. */
export function themed(svg: string): string {
  return svg.replace(/<\/svg>\s*$/, `${style}</svg>`);
}
