// Development servers with certificates of their own.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { certify, serveSecurely } from "./harness/certificates.js";
import { scenario, screenScenario } from "./harness/larder.js";

const WARNING = /This connection is not secure/;

/** The status and output of a run of a page that registers a service worker. */
async function visit(larder, secure, host, ...files) {
  larder.web.script("/worker.js", () => {});
  const first = async () => {
    await registerWorker("/worker.js");
    console.log(location.protocol, await outcome(() => fill("v")));
    close();
  };
  const flags = files.flatMap((file) => ["--trust-certificate", file]);
  const ended = await larder.command("run", secure(larder.web.page(host, { first }).url), ...flags);
  return `${ended.status} ${ended.stdout}${ended.stderr}`.trim();
}

screenScenario("a certificate that is not trusted gets a page that says why", async (larder) => {
  const secure = await serveSecurely(
    larder,
    await certify(larder, "own", { hosts: ["elsewhere.localhost"] }),
  );
  await larder.launch(secure(larder.web.origin("a")));
  await larder.screen.shows(
    /This connection is not secure[^]*not signed by an authority.*issued for another site/,
  );
});

screenScenario("the way past the warning is for one host, one certificate and one run", async (larder) => {
  const hosts = ["a.localhost", "b.localhost"];
  const secure = await serveSecurely(larder, await certify(larder, "own", { hosts }));
  const impostor = await serveSecurely(larder, await certify(larder, "other", { hosts }));
  const page = larder.web.page("a");
  await larder.launch(secure(page.url));
  await larder.screen.click("button", "Is this your own development server?");
  await larder.screen.click("button", "Accept the risk and continue");
  await page.ready();
  await larder.screen.shows(/Not secure/);
  const reach = (url) => page.run((url) => outcome(() => fetch(url)), url);
  const [a, b] = ["a", "b"].map((host) => larder.web.origin(host));
  assert.deepEqual(
    [await reach(secure(a)), await reach(secure(b)), await reach(impostor(a))],
    ["ok", "TypeError", "TypeError"],
  );
  await larder.quit();
  await larder.launch(secure(page.url));
  await larder.screen.shows(WARNING);
});

scenario(
  "--trust-certificate trusts a server's own certificate, for the hosts that it names",
  async (larder) => {
    const own = await certify(larder, "own", { hosts: ["a.localhost", "127.0.0.1"] });
    const other = await certify(larder, "other", { hosts: ["a.localhost"] });
    const secure = await serveSecurely(larder, own);
    assert.equal(await visit(larder, secure, "a", own.cert), "0 https: ok");
    assert.equal(await visit(larder, secure, "127.0.0.1", other.cert, own.cert), "0 https: ok");
    assert.match(await visit(larder, secure, "b", own.cert), /^4 .*issued for another site/);
    assert.match(
      await visit(larder, secure, "a", other.cert),
      /^4 .*not signed by an authority.*--trust-certificate/,
    );
  },
);

screenScenario(
  "--trust-certificate trusts what an authority has signed, and nothing else",
  async (larder) => {
    const [authority, stranger] = [await certify(larder, "authority"), await certify(larder, "stranger")];
    const hosts = ["a.localhost", "*.dev.localhost"];
    const signed = await serveSecurely(larder, await certify(larder, "signed", { hosts, authority }));
    const foreign = await serveSecurely(
      larder,
      await certify(larder, "foreign", { hosts, authority: stranger }),
    );
    for (const host of ["a", "app.dev"])
      assert.equal(await visit(larder, signed, host, authority.cert), "0 https: ok");
    assert.match(await visit(larder, signed, "b", authority.cert), /^4 .*issued for another site/);
    assert.match(await visit(larder, foreign, "a", authority.cert), /^4 .*not signed by an authority/);

    const page = larder.web.page("a");
    await larder.launch("--trust-certificate", authority.cert, signed(page.url));
    await page.ready();
    assert.doesNotMatch(await larder.screen.text(), /not secure/i);
    const { status, stderr } = await larder.attempt("--trust-certificate", stranger.cert, foreign(page.url));
    assert.match(`${status} ${stderr}`, /^1 .*already open.*--trust-certificate/);
  },
);

scenario(
  "a certificate is read in the forms that tools write, and anything else is refused by name",
  async (larder) => {
    const own = await certify(larder, "own", { hosts: ["a.localhost"] });
    const secure = await serveSecurely(larder, own);
    const [key, pem] = [own.key, own.cert].map((path) => readFileSync(path, "utf8"));
    const der = Buffer.from(pem.replace(/-----.*-----/g, ""), "base64");
    const windows = Buffer.from(`\ufeff${pem.replaceAll("\n", "\r\n")}`, "utf16le");
    for (const content of [der, windows, `subject=own\n${key}${pem}`])
      assert.equal(await visit(larder, secure, "a", larder.writeFile("given", content)), "0 https: ok");

    for (const [file, cause] of [
      [own.key, /own\.key: it is a private key/],
      [larder.writeFile("empty", ""), /empty: it is not a certificate/],
      [larder.writeFile("cut", pem.slice(0, 200)), /cut: it is not a certificate/],
      [`${own.cert}.missing`, /missing: No such file/],
      [larder.desktop.home, /Is a directory/],
    ]) {
      const said = await visit(larder, secure, "a", file);
      assert.match(said, /^1 larder: cannot trust/);
      assert.match(said, cause);
    }
  },
);

scenario("a server's own certificate is no authority for other hosts", async (larder) => {
  const authority = await certify(larder, "own", { hosts: ["a.localhost"] });
  const secure = await serveSecurely(
    larder,
    await certify(larder, "forged", { hosts: ["b.localhost"], authority }),
  );
  assert.match(await visit(larder, secure, "b", authority.cert), /^4 .*not signed by an authority/);
});

scenario(
  "a form's POST to a server that is met for the first time is not sent again as a GET",
  async (larder) => {
    const authority = await certify(larder, "authority");
    const secure = await serveSecurely(
      larder,
      await certify(larder, "signed", { hosts: ["b.localhost"], authority }),
    );
    const methods = [];
    larder.web.serve("/form", ({ method }) => (methods.push(method), "<script>close()</script>"));
    const html = `<form method="post" action="${secure(larder.web.origin("b"))}/form"></form>`;
    const page = larder.web.page("a", { html, first: () => document.forms[0].submit() });
    const { status, stderr } = await larder.command("run", page.url, "--trust-certificate", authority.cert);
    assert.match(`${status} ${stderr}`, /^4 [^]*accepted only after this first request/);
    assert.deepEqual(methods, []);
  },
);
