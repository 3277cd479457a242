import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { inRoot } from "./paths.mjs";

/** Fills bench/gen. Whatever imports from there must be imported after this. */
export function generateSchemas() {
  const flags = ["--js", "--proto", inRoot("bench/schema"), "--out", inRoot("bench/gen")];
  execFileSync(process.execPath, [inRoot("dist/tools/cli/main.js"), "generate", ...flags], {
    stdio: ["ignore", "ignore", 2],
  });
  // proto-loader has no file for these imports, and skips options that it does not know.
  const shop = readFileSync(inRoot("examples/shop/proto/shop.proto"), "utf8");
  const unknown =
    /import "(buf|cortado|protoc-gen|google\/longrunning|google\/api\/field_behavior).*|google\.longrunning\.Operation\b/g;
  writeFileSync(
    inRoot("bench/gen/shop.proto"),
    shop.replace(unknown, (_, isImport) => (isImport ? "" : "Order")),
  );
}
