import type { Command } from "commander";
import { withClient } from "../connection-flags.js";
import { refuseApprovalId } from "../ids.js";
import { print } from "../output.js";
import { verb } from "../verb.js";

export function cancel(program: Command): void {
  verb(program, "cancel <id>", "stop one of your own runs", "cancel order-17 --actor trader").action(
    async (correlation_id: string, _: object, command: Command) => {
      await withClient(command, (client) => client.cancel(correlation_id)).catch((error) => {
        if (error?.code === "not_found") refuseApprovalId(correlation_id);
        throw error;
      });
      const said = "The run is cancelled. Its reply and its trace say whether a request had been sent.";
      print(command, { correlation_id, status: "cancelled" }, () => said);
    },
  );
}
