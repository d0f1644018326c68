// Usage: node nearest.js SEARCHES ELEMENT...
const { Client } = require("pg");

async function main() {
  const [searches, ...query] = process.argv.slice(2).map(Number);
  const text = "SELECT id FROM items ORDER BY embedding <-> $1 LIMIT 10";
  const client = new Client();
  await client.connect();
  for (let i = 0; i < searches; i++) {
    // After the first search, a name makes it a prepared statement.
    const { rows } = await client.query(i === 0 ? text : { name: "nearest", text }, [query]);
    console.log(rows.map((row) => row.id).join(" "));
  }
  await client.end();
}

main();
