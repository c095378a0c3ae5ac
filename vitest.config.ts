import { defineConfig } from "vitest/config";

const limits = {
  unstubEnvs: true,
  testTimeout: 30_000,
  hookTimeout: 30_000,
  expect: { poll: { timeout: 15_000, interval: 10 } },
};

export default defineConfig({
  test: {
    globalSetup: "test/support/prepare.ts",
    // Most tests wait on a server rather than on the processor.
    maxWorkers: 4,
    projects: [
      {
        test: {
          ...limits,
          name: "core",
          isolate: false,
          include: ["test/**/*.test.ts"],
          exclude: ["test/page/**", "test/operations/**", "test/interop/**"],
        },
      },
      // It needs Chromium.
      { test: { ...limits, name: "page", include: ["test/page/*.test.ts"] } },
      // It needs Python.
      { test: { ...limits, name: "interop", include: ["test/interop/*.test.ts"], testTimeout: 120_000 } },
      // It takes minutes, and needs Prometheus and the nats CLI.
      { test: { ...limits, name: "operations", include: ["test/operations/*.test.ts"], testTimeout: 400_000 } },
    ],
  },
});
