"""Tells people of alerts, and of a monitor that has fallen silent.

One thread reads the alerts topic and adds each alert to the *backlog* of every destination that
wants it. A backlog sums alerts, so it stays small however long its destination is down. Each
destination has a thread that sends its whole backlog as one message. The backlogs are saved
together with the place in the topic, so a crash can repeat a message but cannot lose an alert.
"""
