import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";

/** A process that says "ready", then reads and writes lines of JSON, and ends when its input does. */
export class Program<Said> {
  readonly said: Said[] = [];
  readonly #child: ChildProcess;
  readonly #ended: Promise<unknown>;
  #onLine = (): void => {};

  static async start<Said>([command = "", ...args]: string[], env: object = {}): Promise<Program<Said>> {
    const environment = { ...process.env, PYTHONDONTWRITEBYTECODE: "1", ...env };
    const program = new Program<Said>(spawn(command, args, { env: environment, stdio: ["pipe", "pipe", "inherit"] }));
    await program.#nextLine();
    program.said.length = 0;
    return program;
  }

  private constructor(child: ChildProcess) {
    this.#child = child;
    this.#ended = once(child, "close");
    child.stdin?.on("error", () => {});
    if (!child.stdout) return;
    createInterface({ input: child.stdout }).on("line", (line) => {
      this.said.push(JSON.parse(line));
      this.#onLine();
    });
  }

  tell(value: unknown): void {
    this.#child.stdin?.write(`${JSON.stringify(value)}\n`);
  }

  async ask(): Promise<Said> {
    this.tell({});
    await this.#nextLine();
    const answer = this.said.pop();
    if (answer === undefined) throw new Error("The program said nothing.");
    return answer;
  }

  async stop(): Promise<void> {
    this.#child.stdin?.end();
    await this.#ended;
  }

  async kill(): Promise<void> {
    this.#child.kill("SIGKILL");
    await this.#ended;
  }

  #nextLine(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#onLine = resolve;
      void this.#ended.then(() => reject(new Error(`${this.#child.spawnargs.slice(0, 2).join(" ")} has ended.`)));
    });
  }
}
