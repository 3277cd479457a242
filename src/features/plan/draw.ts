import { lazy } from "cortado/plugin";
import type { Graph } from "./graph.js";
import type { Slot } from "./slots.js";

const loadViz = lazy(() => import("@viz-js/viz"));

interface Notation {
  datum(id: string, name: string): string;
  builder(id: string, name: string): string;
  edge(from: string, to: string): string;
}

/** Nodes get numbers for IDs, so a name is only ever a label. */
function statements({ slots }: Graph, notation: Notation): string {
  const of = ({ index, datum, builder, sources }: Slot): string[] => [
    notation.datum(`d${index}`, datum.name),
    ...(builder ? [notation.builder(`b${index}`, builder.name), notation.edge(`b${index}`, `d${index}`)] : []),
    ...[...new Set(sources)].map((source) => notation.edge(`d${source.index}`, `b${index}`)),
  ];
  return slots.all
    .flatMap(of)
    .map((statement) => `  ${statement}\n`)
    .join("");
}

/** Both notations read numeric entities in a label, Mermaid's without the ampersand. */
function label(name: string, entityStart: string): string {
  const printable = name.replace(/\p{Cc}/gu, " ");
  return `"${printable.replace(/["#&<>`%$*\\:;]/g, (character) => `${entityStart}${character.charCodeAt(0)};`)}"`;
}

export function toMermaid(graph: Graph): string {
  return `flowchart TD\n${statements(graph, {
    datum: (id, name) => `${id}([${label(name, "#")}])`,
    builder: (id, name) => `${id}[${label(name, "#")}]`,
    edge: (from, to) => `${from} --> ${to}`,
  })}`;
}

export function toDot(graph: Graph): string {
  // Graphviz looks for backslash escapes after it has read the entities.
  const dotLabel = (name: string): string => label(name.replaceAll("\\", "\\\\"), "&#");
  return `digraph plan {\n${statements(graph, {
    datum: (id, name) => `${id} [label=${dotLabel(name)}, shape=ellipse];`,
    builder: (id, name) => `${id} [label=${dotLabel(name)}, shape=box];`,
    edge: (from, to) => `${from} -> ${to};`,
  })}}\n`;
}

export async function toSvg(graph: Graph): Promise<string> {
  const { instance } = await loadViz();
  return (await instance()).renderString(toDot(graph), { format: "svg" });
}
