import { createRegistry, type DescFile, type DescService, type Registry } from "@bufbuild/protobuf";

/** The files of some services and everything that they import, each once, imports first. */
export function filesOf(roots: readonly DescFile[]): DescFile[] {
  const files = new Map<string, DescFile>();
  const visit = (file: DescFile): void => {
    if (files.has(file.proto.name)) return;
    for (const dependency of file.dependencies) visit(dependency);
    files.set(file.proto.name, file);
  };
  for (const root of roots) visit(root);
  return [...files.values()];
}

/** Every type that some services can reach, and those of `extra` files. */
export function registryOf(services: readonly DescService[], extra: readonly DescFile[]): Registry {
  return createRegistry(...filesOf([...services.map((service) => service.file), ...extra]));
}
