import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";

/** Node opens a module's imports concurrently, so a load needs several file descriptors. */
const spareDescriptors = 16;

/**
 * Loads something at its first use, and again after a failure. Node remembers a failed `import()` for the life of the
 * process, so a load does not start while file descriptors are scarce.
 */
export function lazy<T>(load: () => Promise<T>): () => Promise<T> {
  let loading: Promise<T> | undefined;
  return () => {
    loading ??= Promise.resolve()
      .then(() => {
        checkDescriptors();
        return load();
      })
      .catch((error) => {
        loading = undefined;
        throw error;
      });
    return loading;
  };
}

function checkDescriptors(): void {
  const opened: number[] = [];
  try {
    while (opened.length < spareDescriptors) opened.push(openSync(devNull, "r"));
  } catch (error) {
    // A sandbox may deny the device, which says nothing about descriptors.
    if (/^E[MN]FILE$/.test((error as NodeJS.ErrnoException).code ?? "")) throw error;
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}
