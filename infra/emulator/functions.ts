// The three Lambda functions, each a pool of instances wired to the local stores.
import { randomUUID } from "node:crypto";
import type { APIGatewayProxyEventV2, SQSBatchResponse, SQSEvent } from "aws-lambda";
import { handleRequest } from "../../functions/api.ts";
import type { Answer } from "../../functions/http/problem.ts";
import { Instance } from "../../functions/instance.ts";
import { type Settings, TIMEOUT_SECONDS } from "../../functions/settings.ts";
import { handleSweep } from "../../functions/sweeper.ts";
import type { Telemetry } from "../../functions/telemetry.ts";
import { handleMessages } from "../../functions/worker.ts";
import type { StoreCall } from "./faults.ts";
import { clientConfig } from "./loopback.ts";
import { bodyText, type Network } from "./network.ts";
import { Pool } from "./pool.ts";
import { DEPTH_ATTRIBUTE } from "./queue.ts";

export interface Wiring {
  settings: Settings;
  telemetry: Telemetry;
  network: Network;
  /** By acceptor id, and `queue`. */
  endpoints: Readonly<Record<string, string>>;
}

export class Functions {
  readonly #wiring: Wiring;
  readonly #pools: Record<StoreCall["handler"], Pool>;
  /** How many self-sent messages led to what each worker is doing. */
  readonly #depths = new WeakMap<Instance, number>();

  constructor(wiring: Wiring) {
    this.#wiring = wiring;
    const pool = (handler: StoreCall["handler"]) => new Pool((name) => this.#createInstance(handler, name));
    this.#pools = { api: pool("api"), worker: pool("worker"), sweeper: pool("sweeper") };
  }

  async api(event: APIGatewayProxyEventV2): Promise<Answer> {
    await this.#wiring.network.turnstileOf("api").enter();
    const name = event.headers["emulator-instance"];
    const work = (instance: Instance) => this.#timed("api", instance, handleRequest(instance, event));
    return name === undefined ? this.#pools.api.run(work) : this.#pools.api.runOn(name, work);
  }

  async worker(event: SQSEvent, depth: number): Promise<SQSBatchResponse> {
    await this.#wiring.network.turnstileOf("worker").enter();
    return this.#pools.worker.run((instance) => {
      this.#depths.set(instance, depth);
      return this.#timed("worker", instance, handleMessages(instance, event));
    });
  }

  async sweep(): Promise<void> {
    await this.#wiring.network.turnstileOf("sweeper").enter();
    return this.#pools.sweeper.run((instance) =>
      this.#timed("sweeper", instance, handleSweep(instance, randomUUID())),
    );
  }

  coldStart(): void {
    for (const pool of Object.values(this.#pools)) pool.discardAll();
  }

  halt(): void {
    for (const pool of Object.values(this.#pools)) pool.halt();
  }

  /** Lambda would end the invocation at its timeout. */
  #timed<T>(handler: StoreCall["handler"], instance: Instance, work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const seconds = TIMEOUT_SECONDS[handler];
      const cancel = instance.setTimer(seconds * 1000, () => {
        this.#wiring.telemetry.log("error", "Lambda would end this invocation at its timeout", {
          handler,
          seconds,
        });
        this.#pools[handler].discardAll();
        instance.halt();
        reject(new Error(`The ${handler} timed out after ${seconds} s.`));
      });
      work.then(resolve, reject).finally(cancel);
    });
  }

  #createInstance(handler: StoreCall["handler"], name: string): Instance {
    const { settings, telemetry, network, endpoints } = this.#wiring;
    const connect = (target: string, rewrite?: Parameters<Network["link"]>[1]) => ({
      ...clientConfig(endpoints[target] as string),
      requestHandler: network.link({ handler, instance: name, target }, rewrite),
    });
    const instance: Instance = new Instance(settings, telemetry, {
      acceptor: connect,
      // On AWS the trace header carries a message's lineage.
      queue: connect("queue", (request) => {
        const depth = { DataType: "Number", StringValue: String((this.#depths.get(instance) ?? 0) + 1) };
        request.body = JSON.stringify({
          ...JSON.parse(bodyText(request)),
          MessageAttributes: { [DEPTH_ATTRIBUTE]: depth },
        });
        request.headers["content-length"] = String(Buffer.byteLength(request.body));
      }),
    });
    return instance;
  }
}
