import { execFileSync, spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, it, onTestFinished } from "vitest";
import { parse } from "yaml";
import { folderWith } from "../support/cli.js";
import { probes } from "../support/scrape.js";
import { freePort } from "../support/server.js";
import { ORDER, office } from "../support/stage.js";

const read = (file) => readFileSync(`deploy/${file}`, "utf8");
const alerts = parse(read("prometheus/alerts.yml")).groups.flatMap(({ rules }) => rules.map(({ expr }) => expr));
const panels = JSON.parse(read("grafana/dashboard.json")).panels.flatMap(({ targets }) =>
  targets.map(({ expr }) => expr),
);

it("is scraped by Prometheus, and has every metric that the alerts and the dashboard name", async () => {
  const { http, text } = await probes();
  const mappings = [{ ...ORDER, planCacheSeconds: 60, timeoutSeconds: 0.05 }];
  const { trader } = await office({ http, mappings }, { answering: false });
  for (const _ of [1, 2]) await trader.send("place order");
  execFileSync("promtool", ["check", "metrics"], { input: await text() });
  execFileSync("promtool", ["check", "config", "deploy/prometheus/prometheus.yml"]);

  const config = read("prometheus/prometheus.yml")
    .replaceAll("15s", "200ms")
    .replace(/\[gateway-1.*\]/, `["127.0.0.1:${http.port}"]`);
  const cwd = folderWith({ "prometheus.yml": config, "alerts.yml": read("prometheus/alerts.yml") });
  const address = `127.0.0.1:${await freePort()}`;
  const flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", `--web.listen-address=${address}`];
  const prometheus = spawn("prometheus", flags, { cwd, stdio: "ignore" });
  onTestFinished(() => void prometheus.kill("SIGKILL"));
  const ask = async (query) => (await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)).json();
  const found = async (query) => (await ask(query)).data.result.length > 0;
  await expect
    .poll(() => found('ALERTS{alertname="OutcomeUnknown", alertstate="firing"}'), { timeout: 60_000 })
    .toBe(true);

  const queries = [...alerts, ...panels].map((query) => query.replaceAll("$__rate_interval", "1m"));
  for (const query of queries) expect([query, (await ask(query)).status]).toEqual([query, "success"]);
  const names = new Set(queries.join(" ").match(/\b(command_gateway|process)_\w+/g));
  expect(names.size).toBeGreaterThan(14);
  for (const name of names) expect([name, await found(name)]).toEqual([name, true]);
});
