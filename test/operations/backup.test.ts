import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { cli } from "../support/cli.js";
import { temporaryFolder } from "../support/folder.js";
import { connectClient, emptyStage, office, policyOf, sendUntil, startGateway } from "../support/stage.js";

const documented = readFileSync("docs/operations.md", "utf8").match(/^nats backup [^#\n]+/gm);

it("restores to an empty server by the documented commands, with the same trace and a waiting approval", async () => {
  const policy = policyOf("REQUIRE_APPROVAL", {}, { when: "payload.qty > 10" });
  const before = await office({ policy });
  await before.trader.send("place order", { qty: 1 }, { correlationId: "done" });
  const { approval_id } = await sendUntil(before.trader, "awaiting_approval", { qty: 50 }, "held");
  await before.gateway.stop();

  const after = await emptyStage();
  const cwd = temporaryFolder();
  expect(documented).toHaveLength(2);
  for (const [at, { server }] of [before, after].entries()) {
    execFileSync("nats", [...documented[at].trim().split(" ").slice(1), "--server", server.address], { cwd });
  }
  for (const id of ["done", "held"]) {
    const [old, restored] = await Promise.all(
      [before, after].map(({ server }) => cli(["trace", id, "-s", server.address])),
    );
    expect([restored.code, restored.stdout]).toEqual([0, old.stdout]);
  }

  const requests = await after.peer.serve("orders", ({ body }) => body);
  await startGateway(after.server.address, { policy });
  const [risk, trader] = await Promise.all(
    ["risk", "trader"].map((actor) => connectClient(after.server.address, { actor })),
  );
  expect(await risk.approvals()).toMatchObject([{ approval_id }]);
  await risk.approve(approval_id);
  expect([(await trader.result("held")).data, requests.length]).toEqual([{ qty: 50 }, 1]);
});
