import { call } from "../../api.js";
import { alerts, form, showAlert } from "../actions.js";
import { card, h, hint, input } from "../dom.js";

export default function signIn() {
  if (location.search === "?used")
    showAlert("That sign-in address has already been used, or has expired.", "warn");
  /** @param {Loose} values */
  const submit = async (values) => {
    await call("POST", "/sign-in", values);
    history.replaceState(null, "", `/${location.hash}`);
    location.reload();
  };
  document.body.classList.add("signed-out");
  return h(
    "main",
    {},
    h("h1", {}, "wordloop"),
    alerts,
    card(
      "",
      form(
        "Sign in",
        submit,
        input("Name", "name", { autocomplete: "username" }),
        input("Password", "password", { type: "password", autocomplete: "current-password" }),
      ),
      hint(
        "No account yet? Ask your administrator, or run ",
        h("code", {}, "wordloop link"),
        " on this machine for a one-time address.",
      ),
    ),
  );
}
