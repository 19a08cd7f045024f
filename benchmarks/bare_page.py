"""The least that a Streamlit page can do: one slider and two Plotly charts. The yardstick."""

import numpy as np
import plotly.graph_objects as go
import streamlit as st

st.set_page_config(layout="wide")
rate = st.slider("Threshold", 1, 100, 1)
x = np.linspace(0, 1, 20)
for name, column in zip(("first", "second"), st.columns(2), strict=True):
    lines = [go.Scatter(x=x.tolist(), y=np.sin(x * rate + shift).tolist()) for shift in range(5)]
    column.plotly_chart(go.Figure(lines), key=f"chart-{name}")
