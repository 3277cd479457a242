import { type FSWatcher, readdirSync, realpathSync, statSync, watch } from "node:fs";
import { dirname, join, resolve } from "node:path";

const sources = /\.(proto|sql|[cm]?[jt]sx?|ya?ml)$|^(\.env|tsconfig\.json|buf\.lock)$/;
const skipped = /^(\.|node_modules$|dist$|coverage$)|\.(test|spec)\.(?!proto$)[^.]+$/;
const skippedAmongProtos = /^(\.|node_modules$)/;
/** An editor's save, or a change of branch, is a burst of events. */
const debounceMs = 100;

/** What is watched besides the sources under the current folder. */
export interface Scope {
  /** Their protos are watched, wherever they are. */
  readonly protoFolders: readonly string[];
  /** A folder that is not watched, such as that of generated code. */
  readonly ignored?: string;
}

/**
 * Reports which source files were added, changed or removed. An event only triggers a new scan: Node's recursive watcher on
 * Linux loses a file that an editor saves by renaming, and would descend into `node_modules`.
 */
export class SourceWatcher {
  readonly #changed: (paths: string[]) => void;
  readonly #watchers = new Map<string, FSWatcher>();
  #scope: Scope = { protoFolders: [] };
  #known: Map<string, string>;
  #timer: NodeJS.Timeout | undefined;

  constructor(changed: (paths: string[]) => void) {
    this.#changed = changed;
    this.#known = this.#scan();
  }

  /** Files that come into or go out of the scope do not count as changed. */
  watch(scope: Scope): void {
    const before = this.#known;
    this.#scope = scope;
    this.#known = new Map([...this.#scan()].map(([path, stamp]) => [path, before.get(path) ?? stamp]));
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#unwatch();
  }

  #unwatch(): void {
    for (const watcher of this.#watchers.values()) watcher.close();
    this.#watchers.clear();
  }

  #compare(): void {
    this.#timer = undefined;
    const [before, now] = [this.#known, this.#scan()];
    this.#known = now;
    const paths = [...new Set([...before.keys(), ...now.keys()])].filter((path) => before.get(path) !== now.get(path));
    if (paths.length > 0) this.#changed(paths);
  }

  #scan(): Map<string, string> {
    this.#unwatch();
    const stamps = new Map<string, string>();
    const ignored = this.#scope.ignored && resolve(this.#scope.ignored);
    const visit = (folder: string, protosOnly: boolean, seen: Set<string>): void => {
      try {
        const real = realpathSync(folder);
        if (seen.has(real) || (!protosOnly && resolve(folder) === ignored)) return;
        seen.add(real);
        this.#listen(real);
        for (const entry of readdirSync(folder, { withFileTypes: true })) {
          const path = join(folder, entry.name);
          if ((protosOnly ? skippedAmongProtos : skipped).test(entry.name) && path !== ".env") continue;
          const wanted = protosOnly ? entry.name.endsWith(".proto") : sources.test(entry.name);
          const info = wanted || entry.isSymbolicLink() ? statSync(path, { throwIfNoEntry: false }) : undefined;
          // Only among protos are links to folders followed: elsewhere one may lead to a whole build tree.
          if (entry.isDirectory() || (protosOnly && info?.isDirectory())) visit(path, protosOnly, seen);
          else if (wanted && info) {
            stamps.set(path, `${info.mtimeMs} ${info.size}`);
            if (entry.isSymbolicLink()) this.#listen(dirname(realpathSync(path)));
          }
        }
      } catch {
        // A folder that went away in mid-scan, or that we may not read.
      }
    };
    visit(".", false, new Set());
    for (const folder of this.#scope.protoFolders) visit(folder, true, new Set());
    return stamps;
  }

  #listen(folder: string): void {
    const scheduleScan = (): void => {
      this.#timer ??= setTimeout(() => this.#compare(), debounceMs);
    };
    if (!this.#watchers.has(folder)) this.#watchers.set(folder, watch(folder, scheduleScan).on("error", scheduleScan));
  }
}
