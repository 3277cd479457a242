import { SettingsError } from "./read.js";

/** Runs `load`, and turns a missing optional package into the line that installs it. */
export async function withOptionalPeers<T>(neededBy: string, packages: string[], load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    if (code !== "ERR_MODULE_NOT_FOUND" && code !== "MODULE_NOT_FOUND") throw cause;
    const message = `${neededBy} needs a package that is not installed. Run: npm install ${packages.join(" ")}`;
    throw new SettingsError(message, { cause });
  }
}

/** For a feature that the app can run without: logs that line as a warning. Any other failure stands. */
export function warnIfMissing(log: { warn(message: string): void }): (error: unknown) => undefined {
  return (error) => {
    if (!(error instanceof SettingsError)) throw error;
    log.warn(error.message);
  };
}
