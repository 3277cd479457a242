import { create } from "@bufbuild/protobuf";
import { longRunning } from "cortado/operations";
import { pageOfOrders } from "./database.js";
import type { Operation } from "./gen/google/longrunning/operations_pb.js";
import { type ReportSalesRequest, SalesProgressSchema, SalesReportSchema, Shop } from "./gen/shop_pb.js";

/** Reads every order, which may take longer than a caller can wait. */
export const salesReports = longRunning(Shop.method.reportSales, {
  response: SalesReportSchema,
  metadata: SalesProgressSchema,
  async run({ request: { filter }, progress }) {
    const report = create(SalesReportSchema);
    let pageToken = "";
    do {
      const page = await pageOfOrders({ filter, pageSize: 100, pageToken });
      for (const order of page.items) report.totalCents += order.totalCents;
      report.orderCount += page.items.length;
      await progress({ ordersRead: report.orderCount });
      pageToken = page.nextPageToken;
    } while (pageToken);
    return report;
  },
});

export async function reportSales(request: ReportSalesRequest): Promise<Operation> {
  // A bad filter should fail the call, not the operation.
  await pageOfOrders({ filter: request.filter, pageSize: 1 });
  return salesReports.start(request);
}
