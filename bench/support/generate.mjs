import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { inRoot } from "./paths.mjs";

/** Fills bench/gen. Whatever imports from there must be imported after this. */
export function generateSchemas() {
  const flags = ["--js", "--proto", inRoot("bench/schema"), "--out", inRoot("bench/gen")];
  execFileSync(process.execPath, [inRoot("dist/tools/cli/main.js"), "generate", ...flags], {
    stdio: ["ignore", "ignore", 2],
  });
  // proto-loader has no file for this import, and skips options that it does not know.
  const shop = readFileSync(inRoot("examples/shop/proto/shop.proto"), "utf8");
  writeFileSync(inRoot("bench/gen/shop.proto"), shop.replace('import "buf/validate/validate.proto";', ""));
}
