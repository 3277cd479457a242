import assert from "node:assert/strict";
import { test } from "node:test";
import { fromJson } from "@bufbuild/protobuf";
import { createValidator } from "@bufbuild/protovalidate";
import fc from "fast-check";
import { textMatching } from "../../src/transport/openapi/examples/pattern.js";
import { exampleRequest } from "../../src/transport/openapi/examples/request.js";
import { file_cafe } from "../dashboard/gen/cafe_pb.js";
import { file_users } from "../validation/gen/users_pb.js";
import { file_catalog } from "./gen/catalog_pb.js";

test("the example of each message passes its standard rules", () => {
  const validator = createValidator();
  for (const input of [file_cafe, file_catalog, file_users].flatMap(({ messages }) => messages)) {
    const { violations = [] } = validator.validate(input, fromJson(input, exampleRequest({ input })));
    const broken = violations.filter(({ rule }) => rule.length > 0 && !rule[0].name.startsWith("cel"));
    assert.deepEqual(broken.map(String), [], input.typeName);
  }
});

test("an example has nested fields, and an update's changes one", () => {
  const { createOrder, updateOrder } = file_cafe.services[0].method;
  assert.deepEqual(exampleRequest(createOrder), { customer: "customer", items: [{ sku: "sku", quantity: 1 }] });
  assert.deepEqual(exampleRequest(updateOrder, { template: { text: "/v1/{order.id=orders/*}" } }), {
    order: { id: "orders/1", customer: "customer" },
    updateMask: "customer",
  });
});

test("the text for a pattern matches it", () => {
  const atom = fc.constantFrom("a", "é", ".", "\\.", "\\d", "\\w", "\\S", "[A-F0-9]", "[^a-z]", "[\\]x]", "\\p{Lu}");
  const quantifier = fc.constantFrom("", "*", "+", "?", "{2}", "{1,3}", "{2,}", "+?");
  const { sequence } = fc.letrec((tie) => ({
    group: fc
      .tuple(fc.constantFrom("(", "(?:"), fc.array(tie("sequence"), { minLength: 1, maxLength: 2 }))
      .map(([open, all]) => `${open}${all.join("|")})`),
    sequence: fc
      .array(fc.tuple(fc.oneof({ maxDepth: 2 }, atom, tie("group")), quantifier), { maxLength: 3 })
      .map((parts) => parts.flat().join("")),
  }));
  const matches = (pattern, repeats) => new RegExp(`^${pattern}$`, "u").test(textMatching(`^${pattern}$`, repeats));
  fc.assert(fc.property(sequence, fc.nat(1), matches), { seed: 1, numRuns: 300 });
});
