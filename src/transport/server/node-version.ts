const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);

export function nodeIsAtLeast(wantedMajor: number, wantedMinor = 0): boolean {
  return major > wantedMajor || (major === wantedMajor && minor >= wantedMinor);
}
