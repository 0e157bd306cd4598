// Certificates made with OpenSSL, and servers that present them.

import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";

/** Gives the paths of a key and of its certificate for `hosts`, signed by itself or else by `authority`. */
export async function certify(larder, name, { hosts = [], authority } = {}) {
  const [key, cert] = ["key", "pem"].map((ending) => join(larder.desktop.home, `${name}.${ending}`));
  const names = hosts.map((host) => `${/^[\d.]+$/.test(host) ? "IP" : "DNS"}:${host}`).join();
  await larder.desktop.run(
    "openssl",
    ..."req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(" "),
    ...["-subj", `/CN=${name}`, "-keyout", key, "-out", cert],
    ...(names ? ["-addext", `subjectAltName=${names}`] : []),
    ...(authority ? ["-CA", authority.cert, "-CAkey", authority.key] : []),
  );
  return { key, cert };
}

/** Serves what `larder.web` does, over TLS. Gives a function that turns an address there into one here. */
export async function serveSecurely(larder, { key, cert }) {
  const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, larder.web.listener);
  server.unref().on("secureConnection", (socket) => socket.unref());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return (url) => url.replace(/^http(:\/\/[^:]+):\d+/, `https$1:${server.address().port}`);
}
