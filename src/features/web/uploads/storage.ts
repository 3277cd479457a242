import { createWriteStream, mkdirSync } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { Code, refusal } from "cortado/plugin";
import { type Folder, pathOfFolder } from "../pages/folder.js";

/** Where uploads go. A key is generated: 32 hex digits and an extension. */
export interface UploadStorage {
  /** Reads `content` to its end, at its own pace. If `content` throws, so must this, and `delete` follows. */
  put(
    key: string,
    content: AsyncIterable<Uint8Array>,
    file: {
      /** The file's media type, as its content shows it. */
      readonly type: string;
    },
  ): Promise<void>;
  /** Must accept a key that is not there. */
  delete(key: string): Promise<void>;
}

export interface DiskStorage extends UploadStorage {
  /** Where the file with this key is. */
  pathOf(key: string): string;
}

/** Keeps uploads in a folder, which it makes. A file gets its name only once it is whole. */
export function diskStorage(folder: Folder): DiskStorage {
  const root = pathOfFolder(folder);
  mkdirSync(root, { recursive: true });
  const pathOf = (key: string): string => {
    // Keys mostly come from a URL, so a bad one is a 404.
    if (!/^\w[\w.-]{0,200}$/.test(key)) throw refusal(Code.NotFound, "that is no key of an upload");
    return join(root, key);
  };
  return {
    pathOf,
    async put(key, content) {
      const path = pathOf(key);
      const partial = join(root, `.${key}.part`);
      const file = createWriteStream(partial, { flags: "wx" });
      try {
        await pipeline(content, file);
        await rename(partial, path);
      } catch (error) {
        // The file may not even be open yet, and would then appear after its removal.
        if (!file.closed) await new Promise<void>((resolve) => file.destroy().once("close", resolve));
        await rm(partial, { force: true });
        throw error;
      }
    },
    delete: async (key) => rm(pathOf(key), { force: true }),
  };
}
