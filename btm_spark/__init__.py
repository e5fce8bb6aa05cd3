"""Split smart-meter net demand into PV generation and native demand."""
