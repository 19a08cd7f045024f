"""A browser knows its workspace by a random token in a cookie, and never by its address."""

import streamlit as st

from pvaldash.workspace.store import KEPT_DAYS, Workspace, is_token, new_token

COOKIE = "pvaldash_workspace"
_TOKEN = "workspace token"
# Streamlit can read a cookie but not set one. Of two tabs that open at once, the later starts again
# with the other's token, before it has anything to lose.
_SET_COOKIE = """
<p id="no-cookie" hidden>Cookies are off, so a reload will lose your work.</p>
<script>{
  const stored = () => document.cookie.match(/(?:^|; )%(name)s=([0-9a-f]{64})(?:;|$)/)?.[1];
  if (%(is_new)s && stored() && stored() !== "%(token)s" && !sessionStorage.startedAgain) {
    sessionStorage.startedAgain = true;
    location.reload();
  } else {
    const secure = location.protocol === "https:" ? "; Secure" : "";
    document.cookie = "%(name)s=%(token)s; Path=/; SameSite=Strict; Max-Age=%(age)d" + secure;
    document.getElementById("no-cookie").hidden = !!stored();
  }
}</script>
"""


def current_workspace() -> Workspace:
    if _TOKEN not in st.session_state:
        sent = st.context.cookies.get(COOKIE)
        st.session_state[_TOKEN] = token = sent if is_token(sent) else new_token()
        st.session_state["token is new"] = token != sent
    return Workspace.of(st.session_state[_TOKEN])


def empty_session() -> None:
    """Let go of all that the session holds, but for its token and its place among the pages."""
    for key in {*st.session_state} - {_TOKEN, "token is new", "routed", "at twin", "visited"}:
        del st.session_state[key]


def remember_browser() -> None:
    """Note the visit, on the server and in the browser."""
    current_workspace().visit()
    is_new = "true" if st.session_state.get("token is new") else "false"
    values = {"name": COOKIE, "token": st.session_state[_TOKEN], "is_new": is_new}
    st.html(_SET_COOKIE % (values | {"age": KEPT_DAYS * 86_400}), unsafe_allow_javascript=True)
