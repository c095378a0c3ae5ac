import { execSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import axe from "axe-core";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { cli, folderWith, startDev } from "../support/cli.js";
import { startProgram } from "../support/program.js";
import { freePort, startServer } from "../support/server.js";
import { stage } from "../support/stage.js";

const SCREENSHOTS = ".screenshots";
let browser: Browser;

beforeAll(async () => {
  const executablePath = process.env.CHROMIUM_BIN ?? execSync("command -v chromium").toString().trim();
  browser = await chromium.launch({ executablePath });
  mkdirSync(SCREENSHOTS, { recursive: true });
});
afterAll(() => browser?.close());

async function open(address, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1100, height: 760 }, ...options });
  onTestFinished(() => page.close());
  const [errors, hosts] = [[], new Set()];
  page.on("pageerror", (error) => errors.push(error));
  page.on("console", (line) => line.type() === "error" && errors.push(line.text()));
  page.on("request", (request) => hosts.add(new URL(request.url()).origin));
  await page.goto(address);
  await page.getByText("Connected", { exact: true }).waitFor();
  const last = page.getByRole("log").locator("article").last();
  async function say(text) {
    await page.getByLabel("Command", { exact: true }).fill(text);
    await page.keyboard.press("Enter");
  }
  /** Keeps a picture of this state, and checks that it is accessible. */
  async function shoot(name) {
    await page.screenshot({ path: join(SCREENSHOTS, `${name}.png`) });
    await page.evaluate(axe.source);
    const { violations } = await page.evaluate("axe.run()");
    const serious = violations.filter(({ impact }) => ["serious", "critical"].includes(impact));
    expect(serious.map(({ id, nodes }) => `${name}: ${id}: ${nodes[0].html}`)).toEqual([]);
  }
  return { page, errors, hosts, last, say, shoot, says: (text) => expect.poll(() => last.innerText()).toMatch(text) };
}

async function starter(args = undefined) {
  const cwd = folderWith({});
  await cli(["init"], { cwd });
  return startDev(args, { cwd });
}

it("takes the desk through send, approve, cancel and reload", async () => {
  const args = ["dev", "examples/desk/gateway.ts", "--json", "--port", "0", "--nats-port", "0"];
  const desk = startProgram("src/cli/main.ts", args, {}, "SIGTERM");
  await expect.poll(() => desk.output).toContain("\n");
  const address = JSON.parse(desk.output).page;
  const { page, errors, hosts, last, say, says, shoot } = await open(address);

  await say("show active trades");
  await expect.poll(() => last.getByRole("columnheader").allInnerTexts()).toContain("Symbol");
  await say("place order to buy 50,000 EURUSD");
  await says(/approval/);
  await page.reload();
  await says(/approval/);
  expect(await page.getByRole("button", { name: "Approve" }).count()).toBe(0);
  await page.getByLabel("risk-desk").check();
  const payload = page.getByRole("complementary").locator("pre");
  expect(JSON.parse(await payload.innerText())).toEqual({ side: "buy", qty: 50_000, symbol: "EURUSD" });
  expect(await page.getByRole("complementary").innerText()).toMatch(/typed:.*buy 50,000 EURUSD.*qty\s+from the words/s);
  await shoot("approval");
  await page.getByRole("button", { name: "Approve" }).click();
  await page.getByLabel("trader").check();
  await says(/Price\s+1\.0843/);
  await last.getByText("Timeline").click();
  await says(/planned.*ms.*50000.*REQUIRE_APPROVAL.*approved by risk-desk.*responded.*in all/s);
  await page.setViewportSize({ width: 1100, height: 960 });
  await shoot("chat");

  await say("place order to sell 30000 EURUSD");
  await page.getByLabel("risk-desk").check();
  await page.getByLabel("Reason").fill("Over the limit.");
  await page.getByRole("button", { name: "Reject" }).click();
  await page.getByLabel("trader").check();
  await says(/rejected by risk-desk. Over the limit/);

  await say("place order to sell 20000 EURUSD");
  await says(/approval/);
  await last.getByRole("button", { name: "Cancel" }).click();
  await says(/cancelled. Nothing was sent/);
  await page.reload();
  await says(/cancelled/);
  await say("show active trades");
  await expect.poll(() => last.getByRole("row").count()).toBe(3);
  expect([errors, [...hosts]]).toEqual([[], [address]]);
});

it("holds a conversation, marks what was inferred, and starts over", async () => {
  const args = ["dev", "examples/desk/gateway.ts", "--json", "--port", "0", "--nats-port", "0"];
  const desk = startProgram("src/cli/main.ts", args, {}, "SIGTERM");
  await expect.poll(() => desk.output).toContain("\n");
  const { page, errors, last, say, says, shoot } = await open(JSON.parse(desk.output).page);
  const button = (name) => page.getByRole("button", { name, exact: true });

  await say("place order to buy euros");
  await says(/How much\?/);
  await say("two hundred");
  await says(/You did not give symbol/);
  await page.reload();
  await expect.poll(() => last.locator("tr:has(mark) th").allInnerTexts()).toEqual(["symbol"]);
  await shoot("confirmation");
  await button("Yes").click();
  await says(/Qty\s+200.*Price/s);
  expect(await button("Yes").count()).toBe(0);

  await say("place order to sell 5 pounds");
  await button("No").click();
  await says(/Nothing was sent/);
  await say("place order to sell pounds");
  await says(/How much\?/);
  await button("New conversation").click();
  await say("5");
  await says(/no such command/);
  expect([await page.locator("article").count(), errors]).toEqual([1, []]);
});

it("works by keyboard, at phone width and in the dark, and keeps markup as text", async () => {
  const phone = { viewport: { width: 360, height: 700 }, colorScheme: "dark" };
  const { page, errors, last, say, says, shoot } = await open((await starter()).page, phone);
  await page.keyboard.type("plac");
  await expect.poll(() => page.getByRole("listitem").allInnerTexts()).toEqual(["place order"]);
  for (const key of ["Shift+Tab", "Enter", "Enter"]) await page.keyboard.press(key);
  await says(/Total\s+6/);

  const markup = "<img src=x onerror=alert(1)><b>bold</b>";
  await say(markup);
  await says(/no such command/);
  await say(`place order ${JSON.stringify({ product: markup, qty: 1 })}`);
  await says(`We do not have 1 of ${markup}`);
  await last.getByText("Timeline").click();
  await says(/in all/);
  await say(`place order ${JSON.stringify({ product: `${markup}\u202e`, qty: 11 })}`);
  await page.getByLabel("requester").press("ArrowRight");
  expect(await page.locator("pre").innerText()).toContain(`${markup}\\u202e`);
  await shoot("phone-approval");
  expect(await page.locator("img, main b, aside b").count()).toBe(0);
  await page.getByRole("button", { name: "Reject" }).press("Enter");
  await page.getByLabel("approver").press("ArrowLeft");
  await says(/rejected by approver/);
  await shoot("phone");
  const look = () => [document.documentElement.scrollWidth, getComputedStyle(document.body).backgroundColor];
  expect([await page.evaluate(look), errors]).toEqual([[360, "rgb(20, 23, 28)"], []]);
});

const ROWS = `Array.from({ length: 300 }, (_, n) => ({ order_id: 1000 + n, customer_name: "North Wind " + n, total: 1234.5 * n,
  placed_at: "2026-01-02T03:04:05Z", status: "on its way", note: "Leave it at the door" }))`;

it.each([
  ["desktop", "light", { width: 1280, height: 800 }],
  ["desktop", "dark", { width: 1280, height: 800 }],
  ["phone", "light", { width: 390, height: 700 }],
  ["phone", "dark", { width: 390, height: 700 }],
])("looks right in each state on a %s, in %s colours", async (device, colorScheme, viewport) => {
  const cwd = folderWith({});
  await cli(["init"], { cwd });
  const services = `export default { "list products": () => ${ROWS}, "place order": () => "**Done.** It has:\\n- two \`tea\`", refund: () => ({ ok: true }) };`;
  writeFileSync(join(cwd, "services.mjs"), services);
  const { page, errors, last, say, says, shoot } = await open((await startDev(undefined, { cwd })).page, {
    viewport,
    colorScheme,
  });
  const picture = (state) => shoot(`${device}-${colorScheme}-${state}`);
  const input = page.getByLabel("Command", { exact: true });
  await page.getByText("Orders a product").waitFor();
  expect([await page.getByText("No model is connected").isVisible(), await page.locator("aside").isVisible()]).toEqual([
    true,
    false,
  ]);
  await picture("1-welcome");

  await input.fill("lis");
  for (const key of ["Tab", "Enter"]) await page.keyboard.press(key);
  await says(/Customer name.*1000.*1,234\.5.*10 of 300 rows/s);
  await picture("2-table");
  await page.keyboard.press("ArrowUp");
  expect(await input.inputValue()).toBe("list products");

  await say("place order 2 tea");
  await last.getByRole("button", { name: "place order product=tea qty=2" }).click();
  expect(await last.innerText()).not.toContain("missing_required_args");
  await page.keyboard.press("Enter");
  await last.locator("strong").waitFor();
  await say("refund customer=C-17 amount=12.5");
  await says(/Yes/);
  await picture("3-confirmation");

  await say("place order product=tea qty=20");
  await says(/need a second person.*approval/);
  const isInView = async () => {
    const [bubble, composer] = [await last.boundingBox(), await page.locator("#composer").boundingBox()];
    return bubble.y + bubble.height <= composer.y;
  };
  await expect.poll(isInView).toBe(true);
  await picture("4-waiting");
  await page.getByLabel("approver").check();
  await page.getByRole("button", { name: "Reject" }).waitFor();
  await picture("5-approval");
  await page.getByRole("button", { name: "Reject" }).click();
  await page.getByText("You rejected").waitFor();
  expect(errors).toEqual([]);
});

it("keeps its replies when dev is started again", async () => {
  const ports = ["--nats-port", "0", "--port", String(await freePort())];
  const first = await starter(ports);
  const { page, say, says } = await open(first.page);
  await say("list products");
  await says(/coffee/);
  await say("place order product=tea qty=20");
  await says(/approval/);
  first.running.child.kill("SIGTERM");
  await first.running.ended;
  await starter(ports);
  await page.reload();
  await says(/no longer on record/);
  expect(await page.getByRole("log").innerText()).toContain("coffee");
});

it("carries a waiting run across a restart of the server that it was given", async () => {
  const server = await startServer();
  const { page, say, says } = await open((await starter(["--server", server.address])).page);
  await say('place order {"product": "tea", "qty": 20}');
  await says(/approval/);
  await server.stop();
  await page.getByText("Reconnecting").waitFor();
  await server.start();
  await page.getByText("Connected", { exact: true }).waitFor();
  await page.getByLabel("approver").check();
  await page.getByRole("button", { name: "Approve" }).click();
  await page.getByLabel("requester").check();
  await says(/Total\s+60/);
});

it("has a client that works on a server's own WebSocket port, with a gzipped command", async () => {
  const port = await freePort();
  const { peer } = await stage({}, { config: `websocket { listen: "127.0.0.1:${port}", no_tls: true }` });
  await peer.serve("orders", () => ({ id: 7 }));
  const page = await browser.newPage({ bypassCSP: true });
  await page.goto((await starter()).page);
  const reply = await page.evaluate(`import("/client.js")
    .then(({ GatewayClient }) => GatewayClient.connect({ nats: { servers: "ws://127.0.0.1:${port}" } }))
    .then((client) => client.send("place order", { note: "é".repeat(2000) }))`);
  expect(reply.data).toEqual({ id: 7 });
});

it("the useChat example holds a conversation", async () => {
  const server = startProgram("examples/use-chat/serve.ts", [], {}, "SIGTERM");
  await expect.poll(() => server.output).toContain("Open ");
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  await page.goto(server.output.trim().slice("Open ".length));
  for (const [text, answer] of [
    ["place order to buy euros", "How much?"],
    ["two hundred", "You did not give symbol."],
    ["yes", "id: 2"],
  ]) {
    await page.getByLabel("Command").fill(text);
    await page.keyboard.press("Enter");
    await expect.poll(() => page.locator("main").innerText()).toContain(answer);
  }
});
