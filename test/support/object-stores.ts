import { execFileSync, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { S3 } from "@aws-sdk/client-s3";
import { ContainerClient } from "@azure/storage-blob";
import { expect, onTestFinished, vi } from "vitest";
import { PYTHON } from "../../interop/environment.js";
import { temporaryFolder } from "./folder.js";
import { startLink } from "./link.js";
import { freePort } from "./server.js";

const AZURITE = "node_modules/.cache/azurite";
const AZURITE_BLOB = `${AZURITE}/node_modules/azurite/dist/src/blob/main.js`;
const KEY = btoa("a dummy key");

export function installAzurite() {
  if (!existsSync(AZURITE_BLOB)) execFileSync("npm", ["install", "--silent", "--prefix", AZURITE, "azurite@3.35.0"]);
}

/** Resolves with a link to the emulator, which a test can cut. */
async function emulator(command, argsFor, env = {}) {
  const port = await freePort();
  const child = spawn(command, argsFor(String(port)), { stdio: "ignore", env: { ...process.env, ...env } });
  onTestFinished(() => void child.kill("SIGKILL"));
  await expect
    .poll(() => fetch(`http://127.0.0.1:${port}/moto-api/`), { timeout: 60_000, interval: 100 })
    .toBeDefined();
  return { link: await startLink(port), direct: `http://127.0.0.1:${port}` };
}

/** moto, at a host name, with the bucket `audit`. */
export async function startS3() {
  const { link, direct } = await emulator(PYTHON, (port) => ["-m", "moto.server", "-H", "127.0.0.1", "-p", port]);
  const settings = {
    AWS_ENDPOINT_URL: `http://${link.address.replace("127.0.0.1", "localhost")}`,
    ...{ AWS_ACCESS_KEY_ID: "dummy", AWS_SECRET_ACCESS_KEY: "dummy", AWS_REGION: "us-east-1" },
    ...{ AWS_EC2_METADATA_DISABLED: "true", AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true" },
  };
  for (const [name, value] of Object.entries(settings)) vi.stubEnv(name, value);
  await new S3({ forcePathStyle: true }).createBucket({ Bucket: "audit" });
  const refuseKey = () => fetch(`${direct}/moto-api/reset-auth`, { method: "POST", body: "0" });
  return { root: "s3://audit", link, refuseKey };
}

/** Azurite, with the container `audit`. */
export async function startAzure() {
  const flags = [
    "--blobHost",
    "127.0.0.1",
    "--location",
    temporaryFolder(),
    "--skipApiVersionCheck",
    "--disableTelemetry",
  ];
  const { link } = await emulator(process.execPath, (port) => [AZURITE_BLOB, "--blobPort", port, ...flags], {
    AZURITE_ACCOUNTS: `test:${KEY}`,
  });
  const useKey = (key) =>
    vi.stubEnv(
      "AZURE_STORAGE_CONNECTION_STRING",
      `DefaultEndpointsProtocol=http;AccountName=test;AccountKey=${key};BlobEndpoint=http://${link.address}/test`,
    );
  useKey(KEY);
  await new ContainerClient(process.env.AZURE_STORAGE_CONNECTION_STRING, "audit").create();
  return { root: "az://audit", link, refuseKey: () => useKey(btoa("another key")) };
}
