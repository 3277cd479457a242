import { causesOf, membersOf } from "./chain.js";
import { propertyOf } from "./inspect.js";

/** The most errors that one description holds. */
export const maxNodes = 32;

export type Tree<Node> = Node & { cause?: Tree<Node>; errors?: Tree<Node>[] };

/** Describes a thrown value with its causes and the members of its aggregates, each once. */
export function treeOf<Node extends object>(thrown: unknown, describe: (thrown: unknown) => Node): Tree<Node> {
  const seen = new Set<unknown>();
  const visit = (link: unknown): Tree<Node> => {
    seen.add(link);
    const node: Tree<Node> = describe(link);
    // A longer chain loses its middle, since its end is where the failure began.
    const next = propertyOf(link, "cause");
    const cause = seen.size === maxNodes - 1 && next != null ? causesOf(next).at(-1) : next;
    if (cause != null && wanted(cause)) node.cause = visit(cause);
    const errors = membersOf(link).flatMap((member) => (wanted(member) ? [visit(member)] : []));
    if (errors.length > 0) node.errors = errors;
    return node;
  };
  const wanted = (link: unknown): boolean => seen.size < maxNodes && !seen.has(link);
  return visit(thrown);
}
