//! What people look at: the HTML report, its plots, and files for ParaView.
