import { BuildError } from "./build-error.mjs";
import { snapshot } from "./snapshot.mjs";

const ARGUMENTS = ["ruby", "-EUTF-8", "--disable-gems", "-e_=0"];
/**
 * Collect after 4 MiB of `malloc`, not 16 to 32. The collector does not count a fiber's stacks, so with its own limits
 * the fibers that CSV leaves behind would fill a step's memory first. runtime/sandbox.rb clears these.
 */
const ENVIRONMENT = ["RUBY_GC_MALLOC_LIMIT=4194304", "RUBY_GC_MALLOC_LIMIT_MAX=4194304"];

/** CRuby running inside Node, so that the build can load code into it and take a snapshot. */
export class Interpreter {
  /**
   * @param {import("./toolchain.mjs").Toolchain} toolchain
   * @param {Buffer} module
   * @param {Buffer} attachment
   */
  static async start(toolchain, module, attachment) {
    const shim = await toolchain.import("@bjorn3/browser_wasi_shim");
    return new Interpreter(shim, module, attachment);
  }

  /** @type {Buffer[]} */
  #printed = [];

  /**
   * @param {any} shim
   * @param {Buffer} module
   * @param {Buffer} attachment
   */
  constructor(shim, module, attachment) {
    const output = () =>
      new shim.ConsoleStdout((/** @type {Uint8Array} */ text) => this.#printed.push(Buffer.from(text)));
    const wasi = new shim.WASI([], ENVIRONMENT, [new shim.OpenFile(new shim.File([])), output(), output()], {
      debug: false,
    });
    const needsStep = () => {
      throw new Error("no step is running");
    };
    this.module = module;
    this.instance = new WebAssembly.Instance(new WebAssembly.Module(new Uint8Array(module)), {
      wasi_snapshot_preview1: wasi.wasiImport,
      "stepwell:handler/ancestors@1.1.0": {
        names: needsStep,
        // For the rehearsal: there is no such ancestor.
        get: (/** @type {number} */ _step, /** @type {number} */ _size, /** @type {number} */ result) =>
          this.#store(result, [0]),
      },
      "stepwell:handler/checkpoints@1.1.0": { save: needsStep },
      "stepwell:handler/durable@1.1.0": { "await-signal": needsStep, "start-task": needsStep, "await-task": needsStep },
      "stepwell:handler/events@1.1.0": { publish: needsStep },
      "stepwell:handler/log@1.1.0": { write: needsStep },
      "stepwell:handler/output@1.1.0": { write: needsStep },
      "stepwell:handler/requests@1.1.0": {
        send: needsStep,
        start: needsStep,
        // With no requests it sleeps, as code may while it loads.
        next: (/** @type {[number, number, number, bigint, number]} */ ...[, , , milliseconds, result]) => {
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Number(milliseconds));
          this.#store(result, [0]);
        },
        abort: needsStep,
        classify: needsStep,
      },
      "stepwell:handler/secrets@1.1.0": { get: needsStep },
      "stepwell:handler/sql@1.1.0": { run: needsStep },
      "stepwell:handler/task@1.1.0": { cause: needsStep },
      "wasi:cli/environment@0.2.0": { "get-environment": needsStep },
      "stepwell:handler/attachment@1.1.0": {
        read: (/** @type {number} */ result) => this.#store(result, [1, this.#copyIn(attachment), attachment.length]),
      },
    });
    wasi.inst = this.instance;
  }

  /** Starts Ruby, loads the runtime from the attachment, and has it serve the world's exports. */
  boot() {
    this.#call("mount");
    this.#call("__wasi_vfs_rt_init");
    const argv = ARGUMENTS.flatMap((argument) => this.#string(argument));
    const list = this.#call("allocate", argv.length * 4);
    this.#store(list, argv);
    this.#call("ruby-init", list, ARGUMENTS.length);
    const sandbox = this.evaluate('require "/usr/share/stepwell/runtime/sandbox"; Stepwell::Sandbox');
    const methods = ["handlers", "run"].map((name) => this.#call("rb-intern", ...this.#string(name)));
    this.#call("bind", sandbox, ...methods);
  }

  /**
   * @param {string} code
   * @returns {number} The Ruby value.
   */
  evaluate(code) {
    const value = this.#evaluate(code);
    process.stderr.write(this.#takePrinted());
    return value;
  }

  /**
   * The string that the code gives, with nothing of what it prints.
   * @param {string} code
   */
  read(code) {
    this.#evaluate(`$stepwell_answer = (${code})`);
    this.#printed = [];
    this.#evaluate("STDOUT.binmode.write($stepwell_answer)");
    return Buffer.concat(this.#printed.splice(0));
  }

  /** @param {string} code */
  #evaluate(code) {
    const guarded = `begin; ${code}; rescue Exception; warn $!.full_message(highlight: false); exit!(1); end`;
    try {
      const result = this.#call("rb-eval-string-protect", ...this.#string(guarded));
      return this.#memory.readUInt32LE(result);
    } catch (error) {
      const crash = error instanceof WebAssembly.RuntimeError || error instanceof RangeError;
      const reason = crash ? `Ruby crashed while it loaded the project: ${error.message}` : "";
      throw new BuildError(
        `${this.#takePrinted()}${reason}`.trim() || `Ruby stopped while it loaded the project: ${error}`,
      );
    }
  }

  snapshot() {
    return snapshot(this.module, this.instance);
  }

  get #memory() {
    return Buffer.from(/** @type {WebAssembly.Memory} */ (this.instance.exports.memory).buffer);
  }

  #takePrinted() {
    return Buffer.concat(this.#printed.splice(0)).toString();
  }

  /**
   * @param {string} name
   * @param {...number} parameters
   */
  #call(name, ...parameters) {
    return /** @type {(...parameters: number[]) => number} */ (this.instance.exports[name])(...parameters) >>> 0;
  }

  /**
   * @param {number} address
   * @param {number[]} words
   */
  #store(address, words) {
    for (const [index, word] of words.entries()) this.#memory.writeUInt32LE(word, address + index * 4);
  }

  /** @param {Buffer} content */
  #copyIn(content) {
    const address = this.#call("allocate", content.length);
    content.copy(this.#memory, address);
    return address;
  }

  /**
   * Its address and size. Ruby also counts on a NUL at the end.
   * @param {string} text
   */
  #string(text) {
    return [this.#copyIn(Buffer.from(`${text}\0`)), Buffer.byteLength(text)];
  }
}
