import { Client } from "/ldptest/browser.js";

const WORDINGS = {
  plain: ["Debt advice", "Penny includes free advice on debt."],
  reassuring: [
    "Money worries are common",
    "Many people fall behind at some point. Our advice is free, and comes with no judgement.",
  ],
  practical: [
    "Get ahead of your bills",
    "Three free steps show what to pay first, and what can wait. They take two minutes.",
  ],
};
const STATUSES = {
  unanswered: "Not given yet",
  sent: "Randomised and sent",
  earlier: "Given earlier, so nothing more is sent",
  pending: "Randomised and saved, to be sent at your next visit",
  closed: "Not needed: the study has ended",
  refused: "Withheld",
};

const element = (id) => document.getElementById(id);

function show({ status, reason }) {
  element("status").textContent = STATUSES[status] + (reason ? ` (${reason})` : "");
}

const { options, group, ticket } = await (await fetch("/visit", { method: "POST" })).json();
const client = new Client({ ...options, patience: 3 });
client.resend({ ticket }).then(show);

[element("headline").textContent, element("pitch").textContent] = WORDINGS[group];
element("group").textContent = group;
element("offer").hidden = false;

// Both choices go through the one button, and neither loads anything. So the requests, and when
// they are made, do not tell them apart.
element("offer").addEventListener("submit", (event) => {
  event.preventDefault();
  const choice = event.target.elements.advice.value;
  client.answer(choice, { group, ticket }).then(show);

  event.target.remove();
  element("status").textContent = "Sending";
  element("advice").hidden = choice !== "taken up";
  element("done").hidden = false;
  element("done").focus();
});
