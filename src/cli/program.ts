import { Command } from "commander";
import { maskSecrets } from "../protocol/secrets.js";
import { VERSION } from "../protocol/version.js";
import { addConnectionFlags } from "./connection-flags.js";
import { withExamples } from "./verb.js";
import { approvals } from "./verbs/approvals.js";
import { approve, reject } from "./verbs/approve-reject.js";
import { archive } from "./verbs/archive.js";
import { cancel } from "./verbs/cancel.js";
import { chat } from "./verbs/chat.js";
import { check } from "./verbs/check.js";
import { commands } from "./verbs/commands.js";
import { dev } from "./verbs/dev.js";
import { dlq } from "./verbs/dlq.js";
import { doctor } from "./verbs/doctor.js";
import { init } from "./verbs/init.js";
import { mcp } from "./verbs/mcp.js";
import { policy } from "./verbs/policy.js";
import { register } from "./verbs/register.js";
import { run } from "./verbs/run.js";
import { send } from "./verbs/send.js";
import { trace } from "./verbs/trace.js";

// A verb imports the planner, the validators and the policy engine only when it runs, so the others start sooner.
const SETTING_UP = [init, check, dev, run];
const USING = [send, chat, mcp, commands, register, trace, approvals, approve, reject, cancel];
const OPERATING = [policy, dlq, doctor, archive];

export function createProgram(): Command {
  const program = new Command("command-gateway")
    .description("Turns a person's command into a checked, journaled NATS service request.")
    .version(VERSION)
    .option("--json", "print JSON, for scripts")
    .configureHelp({ showGlobalOptions: true })
    // The value of a misspelt `--pasword=…` is still a password.
    .configureOutput({
      outputError: (text, write) => write(maskSecrets(text.replace(/(unknown option '[^'=]+=).*'/, "$1…'"))),
    })
    .showHelpAfterError("Add --help to see how it is used.");
  addConnectionFlags(program);
  withExamples(program, "init", "dev", 'send "list products" --server 127.0.0.1:4222');
  for (const verb of [...SETTING_UP, ...USING, ...OPERATING]) verb(program);
  return program;
}
