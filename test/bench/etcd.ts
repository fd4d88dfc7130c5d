import { send } from "../support/http.ts";
import { spawnEmulator } from "../support/spawn-emulator.ts";
import { startEtcd } from "./etcd-cluster.ts";
import { atMost, inTurns, ms, setLatencies, strict, untargeted, VALUE } from "./measure.ts";

function etcdSwapper(url, name) {
  const [key, value] = [name, VALUE].map(btoa);
  let version = 0;
  return async () => {
    const body = {
      compare: [{ key, target: "VERSION", result: "EQUAL", version: version++ }],
      success: [{ requestPut: { key, value } }],
    };
    const response = await send(url, "POST", "/v3/kv/txn", { body });
    if (!response.body.succeeded) throw new Error(`etcd answered ${response.text}`);
  };
}

function quorateSwapper(emulator) {
  let ifVersion = 0;
  return () => strict(emulator)("PUT", "/v1/registers/swapped", { value: VALUE, ifVersion: ifVersion++ });
}

async function compare(roundTripMs, turns) {
  const etcd = await startEtcd(roundTripMs);
  const emulator = await spawnEmulator();
  try {
    // The client's own site is a1. etcd's is a follower's.
    await setLatencies(emulator, { a2: roundTripMs, a3: roundTripMs, a4: roundTripMs, a5: roundTripMs });
    return await inTurns(
      [quorateSwapper(emulator), etcdSwapper(etcd.followerUrl, "f"), etcdSwapper(etcd.leaderUrl, "l")],
      turns,
    );
  } finally {
    await Promise.all([etcd.stop(), emulator.kill()]);
  }
}

export async function etcd() {
  const [near, , nearLeader] = await compare(0, { samples: 1_000, warmUp: 1_000 });
  const [far, farFollower, farLeader] = await compare(40, { samples: 60 });
  return [
    untargeted(
      "Swap over etcd's, loopback, client at the leader",
      near / nearLeader,
      `${ms(near)} and ${ms(nearLeader)}`,
    ),
    atMost(
      "Swap over etcd's, 40 ms apart, client at a follower",
      far / farFollower,
      0.6,
      `${ms(far)} and ${ms(farFollower)}`,
    ),
    untargeted(
      "Swap over etcd's, 40 ms apart, client at the leader",
      far / farLeader,
      `${ms(far)} and ${ms(farLeader)}`,
    ),
  ];
}
