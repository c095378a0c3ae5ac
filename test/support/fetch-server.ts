import { findServerBinary } from "../../src/transport/local-server/binary.js";

/** Fetches the server once, so that no test spends its time limit on that. */
export default async function setup() {
  await findServerBinary();
}
