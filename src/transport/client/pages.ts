import { ClientError } from "../../core/errors/client-error.js";
import { Code } from "../../core/errors/code.js";
import type { CallOptions } from "./options.js";

/**
 * Calls a List method (AIP-158) for one page after another, as they are read. Each call has `options` to itself.
 *
 * @example
 * for await (const { orders } of pages(shop.listOrders, { filter: "state = READY" })) console.log(orders);
 */
export async function* pages<
  Request extends Partial<Record<"pageToken", string>>,
  Response extends Partial<Record<"nextPageToken", string>>,
>(
  list: (request: Request, options?: CallOptions) => Promise<Response>,
  request: NoInfer<Request>,
  options?: CallOptions,
): AsyncGenerator<Response, void> {
  for (let next = request; ; ) {
    const page = await list(next, options);
    yield page;
    if (!page.nextPageToken) return;
    if (page.nextPageToken === next.pageToken)
      throw new ClientError(Code.Internal, "the server gave the same page token again");
    next = { ...request, pageToken: page.nextPageToken };
  }
}
