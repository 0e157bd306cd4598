import assert from "node:assert/strict";
import { becomes, scenario } from "./harness/larder.js";

const store = () => void (localStorage.k = sessionStorage.k = "value");

scenario("sites and clear work with the browser open and closed", async (larder) => {
  const [a, b] = [await larder.open("a", { flags: ["--persist", "allow"] }), await larder.open("b")];
  await a.run(() => navigator.storage.persist());
  for (const page of [a, b, await a.frame("c")]) await page.run(store);

  const rows = await larder.sites();
  const fields = [
    "origin",
    "embedded_in",
    "usage",
    "quota",
    "persistent",
    "permission",
    "last_used",
    "usage_details",
    "buckets",
  ];
  assert.deepEqual(Object.keys(rows[0]).slice(0, fields.length), fields);
  assert.deepEqual(
    rows.map((row) => [row.origin, row.embedded_in, row.usage_details, row.persistent]),
    [
      [a.origin, null, { localStorage: 6 }, true],
      [b.origin, null, { localStorage: 6 }, false],
      [larder.web.origin("c"), "http://a.localhost", { localStorage: 6 }, false],
    ],
  );
  assert.match(await larder.cli("sites"), /a\.localhost:\d+ +6 B .* persistent +allowed/);

  await larder.cli("clear", `${a.origin.toUpperCase()}/some/path`);
  await becomes(() => a.run(() => localStorage.length + sessionStorage.length), 0);
  await larder.quit();
  assert.deepEqual(
    (await larder.sites()).map((row) => row.origin),
    [b.origin],
  );
  assert.match(await larder.cli("clear", "B.localhost"), /^Cleared http:\/\/b\.localhost/);
  assert.deepEqual(await larder.sites(), []);
});

scenario("clearing everything names the persistent data and needs a yes", async (larder) => {
  const page = await larder.open("a", { flags: ["--persist", "allow"] });
  await page.run(() => navigator.storage.persist());
  const refused = await larder.attempt("clear", "--all");
  assert.equal(refused.status, 1);
  assert.match(refused.stderr, /persistent data of:\n {2}http:\/\/a\.localhost[^]*--yes/);
  assert.equal((await larder.sites()).length, 1);
  await larder.cli("clear", "--all", "--yes");
  assert.deepEqual(await larder.sites(), []);
});

scenario("bad arguments get a message that names the cause", async (larder) => {
  delete larder.desktop.env.DISPLAY;
  for (const [args, message] of [
    [["clear", "nowhere.example"], /no site named "nowhere.example"/],
    [["clear", "ftp://a.example"], /not the address of an http or https site/],
    [["two words"], /"two words" is not an address or a file/],
    [[], /no display/],
  ]) {
    const { status, stderr } = await larder.attempt(...args);
    assert.equal(status, 1);
    assert.match(stderr, message);
  }
});
