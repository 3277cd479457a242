import type { DescField, DescMessage, DescOneof } from "@bufbuild/protobuf";

/** The numbers of the option that holds rules on messages, oneofs and fields. */
const protovalidateOption = 1159;
export const pgvOption = 1071;

export function hasOptionNumber({ proto }: DescMessage | DescOneof | DescField, number: number): boolean {
  return proto.options?.$unknown?.some(({ no }) => no === number) ?? false;
}

/** Whether a type, or one inside it, has rules of either kind. It needs none of the library, which is slow to load. */
export const hasRules: (root: DescMessage) => boolean = someType((desc) =>
  [desc, ...desc.oneofs, ...desc.fields].some(
    (member) => hasOptionNumber(member, protovalidateOption) || hasOptionNumber(member, pgvOption),
  ),
);

/** Tells whether a type, or one inside it, passes `test`. Methods share types, so what is learnt of one is kept. */
export function someType(test: (desc: DescMessage) => boolean): (root: DescMessage) => boolean {
  const known = new WeakMap<DescMessage, boolean>();
  return (root) => {
    const found = new Set([root]);
    for (const desc of found) {
      if (known.get(desc) === false) continue;
      if (known.get(desc) || test(desc)) {
        known.set(root, true);
        return true;
      }
      for (const { message } of desc.fields) if (message) found.add(message);
    }
    for (const desc of found) known.set(desc, false);
    return false;
  };
}
