import { expect, it } from "vitest";
import { cli, folderWith, startCli, startDev } from "../support/cli.js";

async function starter() {
  const cwd = folderWith({});
  await cli(["init"], { cwd });
  return ["--server", (await startDev(undefined, { cwd })).nats];
}

it("chat holds a conversation with the starter, which has no model", async () => {
  const chat = startCli(["chat", ...(await starter())]);
  chat.child.stdin.end("help\n\nrefund customer=C-17\n$12.50\nyes\n");
  expect(await chat.ended).toBe(0);
  expect(chat.stdout).toMatch(/^list products.*\nplace order +product, qty.*\nrefund .*\nPlease give: amount\.\n/);
  expect(chat.stdout).toContain(
    "Refund with customer C-17 and amount 12.5? (yes/no)\ncustomer: C-17\nrefunded: 12.5\n",
  );
});

it("send takes turns and confirmations, and trace shows the sources", async () => {
  const server = await starter();
  const send = (...words) => cli(["send", ...words, ...server, "--json"]);
  await send("refund", "customer=The Tea Shop", "--conversation", "c");
  const asked = await send("3", "--conversation", "c", "--id", "asked", "--time-zone", "Europe/Paris");
  const { confirmation_id } = asked.json().detail;
  expect([asked.code, asked.stderr]).toEqual([1, expect.stringContaining(`--confirmation ${confirmation_id}`)]);
  expect((await send("yes", "--confirmation", confirmation_id)).json().data).toEqual({
    customer: "The Tea Shop",
    refunded: 3,
  });
  expect((await cli(["trace", "asked", ...server])).stdout).toContain('sources={"customer":"words","amount":"words"}');
});
