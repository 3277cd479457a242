/** A literal type, as in `limit: 10`, says all there is to say. A constructor has its class's comment, and generated code its proto's. */
const needsComment = (name) =>
  name.isDeclaration() &&
  !name.isReference() &&
  name.sources &&
  !name.sources[0].fileName.includes("gen/") &&
  name.type?.type !== "literal" &&
  !["__type", "constructor"].includes(name.name);

function hasComment(name) {
  const signatures = name.getSignature ? [name.getSignature] : (name.signatures ?? name.type?.declaration?.signatures);
  return name.hasComment() || signatures?.every((signature) => signature.hasComment());
}

/** Where the public names are that have no doc comment. TypeDoc's own check passes over the members of inline types. */
export function uncommented(project) {
  const places = Object.values(project.reflections)
    .filter((name) => needsComment(name) && !hasComment(name))
    .map(({ name, sources: [source] }) => `${source.fileName}:${source.line} ${name}`);
  return [...new Set(places)].sort();
}
